#include "jumpchain/run/agenda.hpp"

#include <algorithm>
#include <cmath>

#include "jumpchain/errors.hpp"
#include "jumpchain/limits.hpp"

namespace jumpchain {
namespace {

void evaluate_all(const MultiCode& code, Registers x, std::vector<double>& values) {
  execute(code.program, x);
  values.clear();
  for (const Slot result : code.results) values.push_back(x[result]);
}

}  // namespace

void Agenda::start(Registers x, Stream tie_breaker) {
  tie_breaker_ = tie_breaker;
  appointment_ = worker_->starter.first_appointment();
  due_.clear();
  delayed_.clear();
  changes_.assign(worker_->plan.clock_conditions.size(), kNaN);
  for (const Event& event : network_->events) {
    if (event.condition == kNone) continue;
    x[event.held] = worker_->request.resumes || !event.fires_at_start ? evaluate(event.trigger, x) : 0;
  }
}

void Agenda::arrive(Registers x) {
  const double now = x[network_->time];
  cascade_ = 0;
  bool has_moved = false;
  for (; next_appointment() <= now && !network_->timetable[appointment_].is_event; ++appointment_) {
    network_->schedules[network_->timetable[appointment_].index].position(x, now);
    has_moved = true;
  }
  if (has_moved) {
    execute(worker_->plan.setup, x);
    std::ranges::fill(changes_, kNaN);
  }
  for (; !delayed_.empty() && delayed_[0].time <= now; delayed_.pop_back()) {
    std::pop_heap(delayed_.begin(), delayed_.end(), is_later);
    due_.push_back(std::move(delayed_.back()));
  }
  for (; next_appointment() <= now; ++appointment_) trigger(network_->timetable[appointment_].index, x);
  look_at_conditions(x);
  std::ranges::sort(due_, {}, [](const Pending& pending) { return std::pair(pending.event, pending.order); });
}

void Agenda::look_at_conditions(Registers x) {
  for (std::uint32_t index = 0; index < network_->events.size(); ++index) {
    const Event& event = network_->events[index];
    if (event.condition == kNone) continue;
    const double holds = evaluate(event.trigger, x);
    if (std::exchange(x[event.held], holds) == holds) continue;
    if (holds != 0) {
      trigger(index, x);
    } else if (!event.is_persistent) {
      const auto is_this = [&](const Pending& pending) { return pending.event == index; };
      std::erase_if(due_, is_this);
      if (std::erase_if(delayed_, is_this) > 0) std::make_heap(delayed_.begin(), delayed_.end(), is_later);
    }
  }
  worker_->tick(1 + std::ssize(network_->events));
}

void Agenda::trigger(std::uint32_t index, Registers x) {
  const Event& event = network_->events[index];
  const double delay = event.delay ? evaluate(*event.delay, x) : 0;
  if (!(delay >= 0)) fail(event, "has the delay " + show(delay), x, "a delay must not be negative or NaN");
  Pending pending{x[network_->time] + delay, index, triggered_++, {}};
  if (event.takes_values_at_trigger) evaluate_all(event.values, x, pending.values);
  if (pending.time == x[network_->time]) {
    due_.push_back(std::move(pending));
  } else if (pending.time < kInfinity) {
    delayed_.push_back(std::move(pending));
    std::push_heap(delayed_.begin(), delayed_.end(), is_later);
  }
}

// The highest priority goes first, with equal ones in random order; events without one come last, in turn.
std::vector<Agenda::Pending>::iterator Agenda::most_urgent(Registers x) {
  auto chosen = due_.begin();
  if (due_.size() == 1 ||
      std::ranges::none_of(network_->events, [](const Event& event) { return event.priority.has_value(); }))
    return chosen;
  double highest = -kInfinity;
  double ties = 0;
  for (auto pending = due_.begin(); pending != due_.end(); ++pending) {
    const Event& event = network_->events[pending->event];
    if (!event.priority) continue;
    const double priority = evaluate(*event.priority, x);
    if (std::isnan(priority)) fail(event, "has the priority NaN", x, "look for 0/0 in it");
    if (priority < highest) continue;
    ties = priority > highest ? 1 : ties + 1;
    highest = priority;
    if (ties == 1 || tie_breaker_.uniform() * ties < 1) chosen = pending;
  }
  worker_->tick(std::ssize(due_));
  return chosen;
}

bool Agenda::run_next(Registers x) {
  if (due_.empty()) return false;
  const auto chosen = most_urgent(x);
  const Event& event = network_->events[chosen->event];
  if (++cascade_ > kMaxEventCascade) {
    fail(event, "is one of a chain of events that trigger one another without end", x,
         "break the chain with a delay or a stricter condition");
  }
  if (event.takes_values_at_trigger) {
    values_.swap(chosen->values);
  } else {
    evaluate_all(event.values, x, values_);
  }
  due_.erase(chosen);
  assign(event, values_, x);
  look_at_conditions(x);
  return true;
}

void Agenda::assign(const Event& event, std::span<const double> values, Registers x) {
  const auto settled = [&](std::size_t i) {
    const Slot target = event.targets[i];
    return target < network_->species_count && !network_->is_fixed[target] ? snapped(values[i]) : values[i] + 0.0;
  };
  bool sets_parameter = false;
  for (std::size_t i = 0; i < values.size(); ++i) {
    const Slot target = event.targets[i];
    const double value = settled(i);
    const bool is_parameter = target >= network_->species_count;
    sets_parameter = sets_parameter || is_parameter;
    const char* remedy = is_parameter ? (std::isnan(value) ? "look for 0/0 in the assignment" : nullptr)
                         : !(value >= 0 && value < kInfinity)
                             ? "a count must be finite and not negative: use max(0, ...)"
                         : network_->is_fixed[target] ? nullptr
                         : value > kMaxCount          ? "counts go up to 2^53"
                         : value != std::floor(value) ? "a count must be a whole number, not fractional: use floor(...)"
                                                      : nullptr;
    if (remedy != nullptr) fail(event, "sets " + quote(network_->names[target]) + " to " + show(value), x, remedy);
  }
  for (std::size_t i = 0; i < values.size(); ++i) x[event.targets[i]] = settled(i);
  if (!sets_parameter) return;
  execute(worker_->plan.setup, x);
  std::ranges::fill(changes_, kNaN);
}

void Agenda::predict(Registers x) {
  predicted_ = kInfinity;
  for (std::size_t i = 0; i < changes_.size(); ++i) {
    // Past the next appointment the parameters may differ, so that is as far as it is worth looking.
    if (!(changes_[i] > x[network_->time])) {
      const double until = next_appointment();
      changes_[i] = std::min(until, first_change({&worker_->plan.clock_conditions[i], 1}, x, until));
    }
    predicted_ = std::min(predicted_, changes_[i]);
  }
  if (predicted_ < kInfinity && worker_->request.times.back() == kInfinity && is_all_over(x)) predicted_ = kInfinity;
}

// Whether the state rules out every condition for good, however its clock conditions go on changing.
bool Agenda::is_all_over(Registers x) const {
  const auto stands = [&](const Code& condition) {
    const Interval range =
        worker_->intervals.enclose(condition, x, x[network_->time], std::numeric_limits<double>::max());
    return range.low == range.high;
  };
  const auto is_settled = [&](const Event& event) { return event.condition == kNone || stands(event.trigger); };
  const std::optional<Code>& stop = worker_->plan.stop;
  return next_appointment() == kInfinity && delayed_.empty() && network_->is_at_rest(x) && (!stop || stands(*stop)) &&
         std::ranges::all_of(network_->events, is_settled);
}

double Agenda::first_change(std::span<const Code> conditions, Registers x, double until) const {
  // Interval arithmetic cannot see that t - t is zero, and would look at every double in turn.
  constexpr std::int64_t kMostBisections = 50'000'000;
  const double from = IntervalMachine::next_up(x[network_->time]);
  until = std::min({until, worker_->request.times.back(), std::numeric_limits<double>::max()});
  double first = kInfinity;
  std::int64_t bisections = 0;
  const auto proceed = [&] {
    worker_->tick(4);
    if (++bisections < kMostBisections) return true;
    throw SimulationError("cannot tell when a condition on time next changes, " + network_->situation(x) +
                          "; write it so that time appears once in each comparison, or give finite output times");
  };
  for (const Code& condition : conditions) {
    if (from > until) break;
    const auto next_change = [&](double value, double after, double last) {
      return after > last
                 ? kInfinity
                 : worker_->intervals.first_outside(condition, x, after, last, Interval::point(value), proceed);
    };
    const double before = evaluate(condition, x);
    const double change = next_change(before, from, std::min(until, first));
    if (change == kInfinity) continue;
    // Where time appears twice, rounding can make one crossing flicker over neighbouring doubles. It counts once.
    const double settled_by = std::min(change + std::abs(change) * 0x1p-36, std::numeric_limits<double>::max());
    double last = change;
    double value = 1 - before;
    for (double next = 0; (next = next_change(value, IntervalMachine::next_up(last), settled_by)) < kInfinity;
         last = next)
      value = 1 - value;
    first = std::min(first, value != before ? last : change);
  }
  return first;
}

void Agenda::fail(const Event& event, const std::string& problem, Registers x, const std::string& remedy) const {
  throw SimulationError(event.label + " " + problem + " " + network_->situation(x) + "; " + remedy);
}

}  // namespace jumpchain
