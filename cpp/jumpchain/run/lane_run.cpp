#include "jumpchain/run/lane_run.hpp"

#include <algorithm>
#include <bit>
#include <cmath>

#include "jumpchain/limits.hpp"
#include "jumpchain/methods/direct_lanes.hpp"

namespace jumpchain {
namespace {

constexpr std::size_t kMostRows = 16384;  // 4 MB; far past the size at which other methods win

// One step of all lanes costs about as much as this many firings on the one-run path.
int break_even(Isa isa) { return isa == Isa::kAvx512 ? 3 : isa == Isa::kAvx2 ? 5 : 10; }

struct LaneTables : LaneModel {
  explicit LaneTables(const Plan& plan) {
    network = &plan.network;
    updates = &plan.updates;
    alarm = plan.alarm ? &*plan.alarm : nullptr;
    fired = plan.fired;
    rejections = plan.rejections;
    std::size_t instructions =
        network->laws.size() + network->cells.items.size() + (alarm != nullptr ? alarm->program.size() : 0);
    for (const TimedFactor& factor : network->timed) instructions += factor.code.program.size();
    steps_between_checks = static_cast<int>(std::clamp<std::size_t>((1 << 16) / instructions, 1, 1024));
    for (const Law& law : network->laws) coefficients.push_back(law.k);
    std::ranges::sort(coefficients);
    coefficients.erase(std::unique(coefficients.begin(), coefficients.end()), coefficients.end());
    for (const Amount& update : updates->items)
      safe_count = std::min(safe_count, kMaxCount - steps_between_checks * update.count);
    pack_updates();
  }

  void pack_updates() {
    constexpr int kMantissaBits = 52;
    std::map<Slot, std::pair<double, double>> ranges;
    for (const auto& [slot, change] : updates->items) {
      if (change != 0) ranges[slot] = {std::min(ranges[slot].first, change), std::max(ranges[slot].second, change)};
    }
    std::map<Slot, int> shifts;
    std::uint64_t no_change = 0;
    int used = 0;
    for (const auto& [slot, range] : ranges) {
      const auto width = static_cast<int>(std::bit_width(static_cast<std::uint64_t>(range.second - range.first)));
      if (used + width > kMantissaBits) return;
      const double unit_at_shift = std::ldexp(1, kMantissaBits - used);
      fields.push_back(
          {slot, ((std::uint64_t{1} << width) - 1) << used, to_bits(unit_at_shift), unit_at_shift - range.first});
      no_change += static_cast<std::uint64_t>(-range.first) << used;
      shifts[slot] = std::exchange(used, used + width);
    }
    words.assign(updates->size() + 1, no_change);
    for (std::size_t reaction = 0; reaction < updates->size(); ++reaction) {
      for (const auto& [slot, change] : (*updates)[reaction]) {
        words[reaction] += static_cast<std::uint64_t>(static_cast<std::int64_t>(change)) << shifts[slot];
      }
    }
  }

  int steps_between_checks = 1;  // about a millisecond at most
  std::vector<Slot> coefficients;
  double safe_count = kMaxCount;  // from here, no count can overflow before the next check
};

class LaneRun final : LaneService {
 public:
  LaneRun(Worker& worker, const std::function<void(ExactCourse&)>& finish_alone)
      : worker_(worker),
        plan_(worker.plan),
        network_(plan_.network),
        tables_(plan_.tables<LaneTables>()),
        finish_alone_(finish_alone),
        rows_(plan_.image.size() + network_.reaction_count()) {
    const std::vector<Slot>& overridden = worker.request.overridden;
    const bool sweeps_parameters = !overridden.empty() && overridden.back() >= network_.species_count &&
                                   worker.request.overrides.size() > overridden.size();
    lanes_.x = rows_.data();
    lanes_.sums = rows_.data() + plan_.image.size();
    lanes_.shares_coefficients = !sweeps_parameters && network_.timed.empty() && !network_.changes_parameters();
    for (int lane = 0; lane < kLanes; ++lane)
      courses_[lane] = std::make_unique<ExactCourse>(worker, lane, Registers{&rows_[0].lane[lane], kLanes});
  }

  void run() {
    const auto advance = JUMPCHAIN_CHOOSE_KERNEL(worker_.request.isa, advance_direct);
    for (int lane = 0; lane < kLanes; ++lane) resume(lane);
    while (!is_draining()) {
      lanes_.steps_left = tables_.steps_between_checks;
      advance(tables_, lanes_, *this);
      for_each(lanes_.live, [&](int lane) {
        if (is_stalling(lane)) hand_over(lane);
        resume(lane);
      });
      worker_.tick(std::int64_t{8} * tables_.steps_between_checks);
    }
    for_each(lanes_.live, [&](int lane) { hand_over(lane); });
  }

 private:
  template <class F>
  static void for_each(LaneMask lanes, F serve) {
    for (; lanes != 0; lanes &= lanes - 1) serve(std::countr_zero(lanes));
  }

  bool is_draining() const { return std::popcount(lanes_.live) <= break_even(worker_.request.isa); }

  void before_firing(LaneMask lanes) override {
    for_each(lanes, [&](int lane) {
      ExactCourse& course = *courses_[lane];
      if (!(lanes_.sums[network_.reaction_count() - 1].lane[lane] < kInfinity)) {
        repeat_alone(lane);
      } else if (course.look_before(lanes_.next_time.lane[lane]) == Detour::kClear) {
        lanes_.limit.lane[lane] = std::min(course.limit(), course.window.end());
        return;
      }
      resume(lane);
      lanes_.next_time.lane[lane] = course.now();
      lanes_.pick.lane[lane] = kInfinity;
    });
  }

  void after_firing(LaneMask lanes) override {
    for_each(lanes, [&](int lane) {
      ExactCourse& course = *courses_[lane];
      const double rejections = course.x[plan_.rejections];
      if (rejections == kInfinity) {
        repeat_alone(lane);
      } else if (rejections >= Window::kMostRejections) {
        course.open_window();
      } else {
        course.answer_alarm();
      }
      resume(lane);
    });
  }

  // Makes a lane ready for its next step, with a new run if its own is over.
  void resume(int lane) {
    ExactCourse& course = *courses_[lane];
    for (std::uint64_t job = 0; course.is_over() || is_unusual(course.x);) {
      if (!course.is_over()) {
        hand_over(lane);
      } else if (worker_.take(job, kLanes)) {
        begin(lane, job);
      } else {
        lanes_.live &= ~(LaneMask{1} << lane);
        if (is_draining()) lanes_.steps_left = 0;
        return;
      }
    }
    lanes_.live |= LaneMask{1} << lane;
    lanes_.limit.lane[lane] = std::min(course.limit(), course.window.end());
  }

  void begin(int lane, std::uint64_t job) {
    courses_[lane]->begin(job);
    lanes_.streams.put(lane, courses_[lane]->stream);
    marks_[lane] = {0, courses_[lane]->now()};
  }

  void hand_over(int lane) {
    courses_[lane]->stream = lanes_.streams.get(lane);
    finish_alone_(*courses_[lane]);
  }

  // The kernel has already drawn for a step that the one-run path may take differently, so the run starts afresh.
  void repeat_alone(int lane) {
    begin(lane, courses_[lane]->job());
    hand_over(lane);
  }

  // The kernel checks neither for overflow nor the sign of a plain law.
  bool is_unusual(Registers x) const {
    bool is_found = false;
    for (Slot species = 0; species < network_.species_count; ++species)
      is_found |= x[species] > tables_.safe_count && !network_.is_fixed[species];
    for (const Slot coefficient : tables_.coefficients) is_found |= x[coefficient] < 0;
    return is_found;
  }

  // The one-run path reaches its verdict on such a run much sooner.
  bool is_stalling(int lane) {
    constexpr int kSteps = 1 << 14;
    if ((marks_[lane].steps += tables_.steps_between_checks) < kSteps) return false;
    const double now = courses_[lane]->now();
    return now - std::exchange(marks_[lane], {0, now}).time <= kSteps * 0x1p-38 * std::abs(now);
  }

  struct Mark {
    int steps = 0;
    double time = 0;
  };

  Lanes lanes_;
  Worker& worker_;
  const Plan& plan_;
  const Network& network_;
  const LaneTables& tables_;
  const std::function<void(ExactCourse&)>& finish_alone_;
  std::vector<Row> rows_;
  std::array<std::unique_ptr<ExactCourse>, kLanes> courses_;
  std::array<Mark, kLanes> marks_;
};

}  // namespace

bool fits_lanes(const Network& network) {
  return !network.laws.empty() && network.sojourns.empty() &&
         std::ranges::none_of(network.timed, &TimedFactor::reads_state);
}

bool pays_to_use_lanes(const Plan& plan, const Request& request) {
  return (request.end_job - request.first_job) / std::max(request.threads, 1U) >
             static_cast<std::uint64_t>(break_even(request.isa)) &&
         fits_lanes(plan.network) && plan.mixed_conditions.empty() &&
         plan.image.size() + plan.network.reaction_count() <= kMostRows;
}

void run_in_lanes(Worker& worker, const std::function<void(ExactCourse&)>& finish_alone) {
  LaneRun(worker, finish_alone).run();
}

}  // namespace jumpchain
