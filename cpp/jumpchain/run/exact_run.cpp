#include "jumpchain/run/exact_run.hpp"

#include <cmath>

#include "jumpchain/errors.hpp"

namespace jumpchain {

void StallWatch::check(const Network& network, Registers x, std::uint32_t reaction) {
  const double now = x[network.time];
  if (now - since_ <= kSteps * kLeastStep * std::abs(now)) {
    throw SimulationError(
        "the clock stands still: " + std::to_string(kSteps) + " firings took " + show(now - since_) +
        " time units, the last of them " + network.describe(reaction) + " " + network.situation(x, reaction) +
        "; the model explodes or a rate has no finite bound here, so end such runs with `stop` or `max_events`");
  }
  restart(now);
}

ExactRunBase::ExactRunBase(Worker& worker)
    : worker_(worker),
      plan_(worker.plan),
      network_(plan_.network),
      registers_(plan_.image.size()),
      course_(worker, 0, {registers_.data()}),
      window_(network_, worker.intervals),
      rates_(network_, registers_.data(), window_) {
  if (!network_.sojourns.empty()) course_.clocks = &clocks_.emplace(network_, course_.x, course_.stream, worker);
}

void ExactRunBase::begin(std::uint64_t job) {
  course_.begin(job);
  stall_.restart(course_.now());
  if (network_.timed.empty() || course_.is_over()) return;
  window_.restart(worker_.request.times.back());
  open_window(window_, course_, plan_);
}

void ExactRunBase::adopt(Course& course, const Window& window) {
  for (Slot slot = 0; slot < registers_.size(); ++slot) registers_[slot] = course.x[slot];
  course_.adopt(course);
  window_ = window;
  stall_.restart(course_.now());
}

ExactRunBase::Detour ExactRunBase::look_before(Proposal& proposal) {
  const Proposal sojourn = clocks_ ? clocks_->next() : Proposal{kInfinity, kNone};
  double due = course_.horizon();
  double first = std::min({due, window_.end(), sojourn.time, proposal.time});
  if (!plan_.mixed_conditions.empty()) {
    due = std::min(due, course_.agenda().first_change(plan_.mixed_conditions, course_.x, first));
    first = std::min(first, due);
  }
  if (first >= course_.next_output()) course_.record_before(first);
  if (course_.is_over()) return Detour::kOver;
  if (first == due) {
    course_.arrive(due);
    if (course_.is_over()) return Detour::kOver;
    if (!network_.timed.empty()) open_window(window_, course_, plan_);
    return Detour::kAnythingChanged;
  }
  if (first == window_.end()) {
    course_.x[network_.time] = first;
    open_window(window_, course_, plan_);
    return Detour::kBoundsChanged;
  }
  if (first < sojourn.time) return Detour::kClear;
  proposal = sojourn;
  return Detour::kSojournEnds;
}

bool ExactRunBase::answer_alarm() {
  const bool has_changed = course_.arrive(course_.now());
  if (has_changed && !course_.is_over() && !network_.timed.empty()) open_window(window_, course_, plan_);
  return has_changed;
}

}  // namespace jumpchain
