// The course of a run under an exact method, which also has a window on its time-dependent rates.
#pragma once

#include "jumpchain/methods/window.hpp"
#include "jumpchain/run/course.hpp"

namespace jumpchain {

// What came before a proposed firing.
enum class Detour : std::uint8_t { kClear, kOver, kAnythingChanged, kBoundsChanged };

class ExactCourse : public Course {
 public:
  ExactCourse(Worker& worker, int seat, Registers registers)
      : Course(worker, seat, registers),
        window(worker.plan.network, worker.intervals),
        plan_(worker.plan),
        last_time_(worker.request.times.back()) {}

  Window window;

  void begin(std::uint64_t job) {
    Course::begin(job);
    window.restart(last_time_);
    open_window();
  }

  void open_window() {
    if (!plan_.network.timed.empty() && !is_over())
      window.open(x, agenda().next_appointment(), std::exchange(x[plan_.rejections], 0));
  }

  // Records what lies before `time`. If something else happens by then, moves to that instead.
  Detour look_before(double time) {
    double due = horizon();
    double first = std::min({due, window.end(), time});
    if (!plan_.mixed_conditions.empty()) {
      due = std::min(due, agenda().first_change(plan_.mixed_conditions, x, first));
      first = std::min(first, due);
    }
    if (first >= next_output()) record_before(first);
    if (is_over()) return Detour::kOver;
    if (first < due && first < window.end()) return Detour::kClear;
    x[plan_.network.time] = first;
    if (first == due) arrive(due);
    open_window();
    return is_over() ? Detour::kOver : first == due ? Detour::kAnythingChanged : Detour::kBoundsChanged;
  }

  // Answers the plan's alarm after a firing.
  Detour answer_alarm() {
    const bool has_changed = arrive(now());
    if (has_changed) open_window();
    return is_over() ? Detour::kOver : has_changed ? Detour::kAnythingChanged : Detour::kClear;
  }

 private:
  const Plan& plan_;
  double last_time_;
};

}  // namespace jumpchain
