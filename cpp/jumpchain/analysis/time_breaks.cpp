#include "jumpchain/analysis/time_breaks.hpp"

#include <algorithm>
#include <cmath>
#include <queue>
#include <set>

#include "jumpchain/analysis/derivatives.hpp"
#include "jumpchain/analysis/term.hpp"

namespace jumpchain::analysis {
namespace {

// Finding one change takes about 200. Where enclosures are too loose for that, the integrator's own control remains.
constexpr int kMostBisections = 20'000;
constexpr int kMostLooksForATurn = 4000;
// Rounding makes the sign of a slope flicker for this long, relative to the time, around a turning point.
constexpr double kFlicker = 1e-11;

// `root` with every species at one, which leaves its shape in time.
NodeId without_state(Graph& graph, NodeId root) {
  std::unordered_map<NodeId, NodeId> frozen;
  return rewrite(graph, root, frozen, [&](NodeId old, const Node& node) {
    return node.op == Op::kSpecies ? graph.constant(1) : unchanged(graph, old, node);
  });
}

}  // namespace

TimeBreaks::TimeBreaks(Compiler& compiler, std::span<const NodeId> roots, Slot time) : machine_(time) {
  Graph& graph = compiler.graph;
  const auto is_timed = [&](NodeId id) { return (graph[id].reads & kReadsTime) != 0; };
  const auto is_input = [&](NodeId id) { return is_timed(id) && (graph[id].reads & kReadsState) == 0; };
  std::set<NodeId> inputs, shapes;
  for (const NodeId root : roots) {
    if (!is_timed(root)) continue;
    auto own = graph.reachable({&root, 1}, [&](NodeId id) { return is_timed(id) && !is_input(id); });
    std::erase_if(own, [&](NodeId id) { return !is_input(id); });
    inputs.insert(own.begin(), own.end());
    // Monotone parts can still meet in a pulse, as in X * rise(t) * fall(t).
    if (own.size() > 1 || graph[own[0]].op == Op::kTime) shapes.insert(without_state(graph, root));
  }
  for (const NodeId id : inputs) inputs_.push_back(compiler.compile(id));
  for (const NodeId id : graph.reachable(std::vector(inputs.begin(), inputs.end()), is_timed)) {
    const Node node = graph[id];
    if (!is_timed(id)) continue;
    if (is_comparison(node.op) || node.op == Op::kFloor) {
      switches_.push_back(compiler.compile(id));
    } else if (node.op == Op::kMod) {
      const NodeId turns = graph.make(Op::kFloor, graph.make(Op::kDivide, node.operand[0], node.operand[1]));
      switches_.push_back(compiler.compile(turns));
    }
  }
  shapes.merge(inputs);
  for (const NodeId id : shapes) {
    for (const auto& by_time : gradient(graph, id, kReadsTime)) {
      if (is_timed(by_time.second)) slopes_.push_back(compiler.compile(by_time.second));
    }
  }
}

double TimeBreaks::first_change(const Code& code, Registers registers, double from, double to) {
  if (from >= to) return to;
  const double value = machine_.value_at(code, registers, from);
  if (std::isnan(value)) return to;
  int left = kMostBisections;
  const auto proceed = [&] { return left-- > 0; };
  return std::min(to,
                  machine_.first_outside(code, registers, IntervalMachine::next_up(from), to, {value, value}, proceed));
}

// Looks first where the slope's enclosure allows the largest move the other way. In order of time, the search would
// spend itself on flat stretches whose enclosures hold only rounding errors.
double TimeBreaks::first_turn(const Code& slope, Registers registers, double from, double to) {
  const double unit = std::min(to - from, 1.0);
  const auto flicker = [&](double time) { return kFlicker * std::max(std::abs(time), unit); };
  from += flicker(from);
  const bool is_falling = machine_.value_at(slope, registers, from) < 0;
  std::priority_queue<std::array<double, 3>> open;  // the move, and the ends of the span
  const auto consider = [&](double early, double late) {
    if (late - early < flicker(early)) return;
    const Interval range = machine_.enclose(slope, registers, early, late);
    const double against = is_falling ? range.high : -range.low;
    if (against > 0) open.push({against * (late - early), early, late});
  };
  consider(from, to);
  for (int left = kMostLooksForATurn; left > 0 && !open.empty(); --left) {
    const auto [move, early, late] = open.top();
    open.pop();
    if (early >= to) continue;
    const double middle = early / 2 + late / 2, value = machine_.value_at(slope, registers, middle);
    if (is_falling ? value > 0 : value < 0) to = std::min(to, middle);
    consider(early, middle);
    if (middle < to) consider(middle, late);
  }
  return to;
}

double TimeBreaks::next(Registers registers, double from, double to) {
  for (const Code& code : switches_) to = first_change(code, registers, from, to);
  for (const Code& code : slopes_) to = first_turn(code, registers, from, to);
  return to;
}

bool TimeBreaks::is_steady(Registers registers, double from, double to) {
  return std::ranges::all_of(inputs_, [&](const Code& code) {
    const Interval range = machine_.enclose(code, registers, from, std::max(from, IntervalMachine::next_down(to)));
    return range.low == range.high && !range.maybe_nan;
  });
}

}  // namespace jumpchain::analysis
