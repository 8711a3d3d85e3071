// Notices when very many firings have hardly moved the clock: an explosion, or a rate beyond the clock's resolution.
#pragma once

#include <cmath>

#include "jumpchain/errors.hpp"
#include "jumpchain/model/network.hpp"

namespace jumpchain {

class StallWatch {
 public:
  void restart(double now) {
    steps_left_ = kSteps;
    since_ = now;
  }
  // Throws SimulationError. An event or a new window has the reaction kNone, and counts for many, being slow.
  void step(const Network& network, Registers x, std::uint32_t reaction) {
    steps_left_ -= reaction == kNone ? 64 : 1;
    if (steps_left_ <= 0) [[unlikely]]
      check(network, x, reaction);
  }

 private:
  static constexpr std::int64_t kSteps = 1 << 25;
  // Mean steps this small, relative to the time, are within a few roundings of zero.
  static constexpr double kLeastStep = 0x1p-50;

  [[gnu::noinline]] void check(const Network& network, Registers x, std::uint32_t reaction) {
    const double now = x[network.time];
    if (now - since_ <= kSteps * kLeastStep * std::abs(now)) {
      if (reaction == kNone) {
        throw SimulationError("the clock stands still " + network.situation(x) +
                              ": an event fires at every instant, or a rate has no finite bound here");
      }
      throw SimulationError(
          "the clock stands still: " + std::to_string(kSteps) + " firings took " + show(now - since_) +
          " time units, the last of them " + network.describe(reaction) + " " + network.situation(x, reaction) +
          "; the model explodes or a rate has no finite bound here, so end such runs with `stop` or `max_events`");
    }
    restart(now);
  }

  std::int64_t steps_left_ = kSteps;
  double since_ = 0;
};

}  // namespace jumpchain
