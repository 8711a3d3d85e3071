// Drives one run at a time with an exact method.
#pragma once

#include "jumpchain/limits.hpp"
#include "jumpchain/run/course.hpp"

namespace jumpchain {

// Starts the next window of a run whose rates depend on time.
inline void open_window(Window& window, const Course& course, const Plan& plan) {
  window.open(course.x, course.agenda().next_appointment(), std::exchange(course.x[plan.rejections], 0));
}

// Throws SimulationError if very many steps have hardly moved the clock: an explosion, or a rate beyond its resolution.
class StallWatch {
 public:
  static constexpr std::int64_t kSteps = 1 << 25;
  // Mean steps this small, relative to the time, are within a few roundings of zero.
  static constexpr double kLeastStep = 0x1p-50;

  void restart(double now) {
    steps_left_ = kSteps;
    since_ = now;
  }
  void step(const Network& network, Registers x, std::uint32_t reaction) {
    if (--steps_left_ == 0) [[unlikely]]
      check(network, x, reaction);
  }

 private:
  void check(const Network& network, Registers x, std::uint32_t reaction);

  std::int64_t steps_left_ = kSteps;
  double since_ = 0;
};

// Everything about the run that is the same for every method.
class ExactRunBase {
 public:
  explicit ExactRunBase(Worker& worker);

 protected:
  enum class Detour : std::uint8_t { kClear, kOver, kAnythingChanged, kBoundsChanged, kSojournEnds };

  // Deals with whatever comes before `proposal`, which becomes the sojourn that ends if that is what does.
  Detour look_before(Proposal& proposal);
  // Answers the plan's alarm after a firing. Returns whether more than that firing has changed.
  bool answer_alarm();
  void begin(std::uint64_t job);
  void adopt(Course& course, const Window& window);

  Worker& worker_;
  const Plan& plan_;
  const Network& network_;
  std::vector<double> registers_;
  Course course_;
  Window window_;
  Rates rates_;
  std::optional<SojournClocks> clocks_;
  StallWatch stall_;
};

template <class Exact>
class ExactRun : ExactRunBase {
 public:
  explicit ExactRun(Worker& worker)
      : ExactRunBase(worker), method_(plan_.tables<typename Exact::Tables>(), rates_, course_.stream) {}

  void run(std::uint64_t job) {
    begin(job);
    go_on();
  }
  // Finishes a run that began elsewhere.
  void finish(Course& course, const Window& window) {
    adopt(course, window);
    go_on();
  }

 private:
  void go_on() {
    if (course_.is_over()) return;
    worker_.tick(std::ssize(network_.laws) / 4);
    method_.start(course_.now());
    const bool is_plain =
        network_.timed.empty() && !clocks_ && plan_.mixed_conditions.empty() && !worker_.sink.follows_path();
    is_plain ? loop<true>() : loop<false>();
  }

  void refresh_all() {
    method_.refresh_all(course_.now());
    worker_.tick(std::ssize(network_.laws) / 4);
  }

  JUMPCHAIN_INLINE void apply(std::uint32_t reaction, double* x) const {
    for (const Amount& update : plan_.updates[reaction]) {
      if (x[update.species] > kMaxCount - update.count) [[unlikely]]
        network_.refuse_overflow(reaction, update.species, {x});
      x[update.species] += update.count;
    }
    x[plan_.fired] += 1;
  }

  template <bool kIsPlain>
  void loop() {
    double* const x = registers_.data();
    double& time = x[network_.time];
    const bool is_timed = !kIsPlain && !network_.timed.empty();
    const bool always_looks = !kIsPlain && (clocks_ || !plan_.mixed_conditions.empty());
    for (;;) {
      worker_.tick(method_.cost());
      const double u = is_timed ? course_.stream.uniform() : 0;
      Proposal next = method_.propose(time);
      Detour detour = Detour::kClear;
      if (next.time >= course_.limit() || (is_timed && next.time >= window_.end()) || always_looks) [[unlikely]] {
        detour = look_before(next);
        if (detour == Detour::kOver) return;
        if (detour == Detour::kAnythingChanged) refresh_all();
        if (detour == Detour::kBoundsChanged) method_.refresh(network_.timed_reactions, time);
        if (detour != Detour::kClear && detour != Detour::kSojournEnds) continue;
      }
      time = next.time;
      if (detour == Detour::kClear) method_.take(next);
      if (next.reaction == kNone) continue;
      if (detour == Detour::kClear) stall_.step(network_, {x}, next.reaction);
      if (is_timed && network_.laws[next.reaction].timed != kNone && !rates_.accepts(next.reaction, u)) {
        const bool narrows = ++x[plan_.rejections] >= Window::kMostRejections;
        if (narrows) open_window(window_, course_, plan_);
        method_.refresh(
            narrows ? std::span<const std::uint32_t>(network_.timed_reactions) : std::span(&next.reaction, 1), time);
        continue;
      }
      apply(next.reaction, x);
      if constexpr (!kIsPlain) {
        if (clocks_) clocks_->fired(next.reaction);
        if (worker_.sink.follows_path()) worker_.sink.note(next.reaction, x);
      }
      if (plan_.alarm && evaluate(*plan_.alarm, {x}) != 0) [[unlikely]] {
        const bool has_changed = answer_alarm();
        if (course_.is_over()) return;
        if (has_changed) {
          refresh_all();
          continue;
        }
      }
      method_.fired(next.reaction, time);
    }
  }

  Exact method_;
};

}  // namespace jumpchain
