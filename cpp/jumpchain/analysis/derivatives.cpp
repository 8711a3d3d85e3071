// Reverse accumulation (Linnainmaa, BIT 16:146, 1976): one sweep gives the derivatives by all leaves.
#include "jumpchain/analysis/derivatives.hpp"

#include <numbers>
#include <optional>

#include "jumpchain/analysis/term.hpp"

namespace jumpchain::analysis {
namespace {

using enum Op;

// The derivative of `f` by its operand number `index`; nothing where that is zero.
std::optional<Term> partial(Term f, int index) {
  const Term a = f.operand(0), b = f.operand(1), zero = f.of(0), one = f.of(1);
  switch ((*f.graph)[f.id].op) {
    case kCopy:
    case kAdd:
      return one;
    case kNegate:
      return -one;
    case kSubtract:
      return index == 0 ? one : -one;
    case kMultiply:
      return index == 0 ? b : a;
    case kDivide:
      return index == 0 ? one / b : -f / b;
    case kPower:
      return index == 0 ? b * a.call(kPower, b - one) : f.choose(f * a.call(kLog), zero);
    case kAbs:
      return (a < zero).choose(-one, one);
    case kSqrt:
      return f.of(0.5) / f;
    case kExp:
      return f;
    case kLog:
      return one / a;
    case kLog10:
      return f.of(std::numbers::log10e) / a;
    case kSin:
      return a.call(kCos);
    case kCos:
      return -a.call(kSin);
    case kTanh:
      return one - f * f;
    case kAtan:
      return one / (one + a * a);
    case kMod:
      return index == 0 ? one : (f - a) / b;
    case kMin:
      return index == 0 ? a.call(kLessEqual, b) : b < a;
    case kMax:
      return index == 0 ? b.call(kLessEqual, a) : a < b;
    case kSelect:
      if (index == 0) return std::nullopt;
      return index == 1 ? a.choose(one, zero) : a.choose(zero, one);
    default:
      return std::nullopt;
  }
}

}  // namespace

std::vector<std::pair<NodeId, NodeId>> gradient(Graph& graph, NodeId root, std::uint8_t reads) {
  const auto varies = [&](NodeId id) { return (graph[id].reads & reads) != 0; };
  const std::vector<NodeId> order = graph.reachable({&root, 1}, varies);
  std::unordered_map<NodeId, NodeId> adjoints{{root, graph.constant(1)}};
  std::vector<std::pair<NodeId, NodeId>> leaves;
  bool branched = false;
  for (std::size_t k = order.size(); k-- > 0;) {
    const NodeId id = order[k];
    if (!varies(id) || !adjoints.contains(id)) continue;
    const Node node = graph[id];
    const Term adjoint{&graph, adjoints[id]};
    if (arity_of(node.op) == 0) leaves.emplace_back(id, adjoint.id);
    for (int index = 0; index < arity_of(node.op); ++index) {
      const NodeId operand = node.operand[index];
      const auto factor = varies(operand) ? partial({&graph, id}, index) : std::nullopt;
      if (!factor) continue;
      Term share = adjoint * *factor;
      // A branch that is not taken may hold a NaN, which a zero adjoint must not let through.
      if (branched && graph[factor->id].op != kConstant) share = adjoint.choose(share, adjoint.of(0));
      const auto [entry, is_new] = adjoints.try_emplace(operand, share.id);
      if (!is_new) entry->second = graph.make(kAdd, entry->second, share.id);
    }
    branched = branched || node.op == kSelect || node.op == kMin || node.op == kMax;
  }
  return leaves;
}

}  // namespace jumpchain::analysis
