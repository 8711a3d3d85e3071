// Gillespie's direct method (J. Comput. Phys. 22:403, 1976) with one run in each SIMD lane.
#pragma once

#include "jumpchain/model/network.hpp"
#include "jumpchain/random/lane_streams.hpp"
#include "jumpchain/simd/dispatch.hpp"

namespace jumpchain {

// Where one register's change lies in the word of a reaction. Masked and given `exponent`, the word reads as a double
// that exceeds the change by `zero`.
struct Field {
  Slot slot;
  std::uint64_t mask, exponent;
  double zero;
};

struct LaneModel {
  const Network* network = nullptr;
  const Lists<Amount>* updates = nullptr;
  const Code* alarm = nullptr;
  Slot fired = 0, rejections = 0;
  // If all the changes of a reaction fit in one word: that word for each reaction, then one for no change.
  std::vector<std::uint64_t> words;
  std::vector<Field> fields;
};

struct Lanes {
  Row* x = nullptr;     // by register
  Row* sums = nullptr;  // running sums of the rates, by reaction
  LaneStreams streams;
  Row next_time{};  // of the proposed firing
  Row pick{};       // where it lies among the sums; infinite for no firing
  Row limit{};      // the lane needs attention before it reaches this time
  LaneMask live = 0;
  bool shares_coefficients = false;  // every lane has the same k in each law
  int steps_left = 0;
};

// What the kernel cannot do itself. Both may change anything about the lanes that they are given.
class LaneService {
 public:
  virtual ~LaneService() = default;
  // The proposal reaches the lane's limit, or the total rate is not finite.
  virtual void before_firing(LaneMask lanes) = 0;
  // The alarm is raised, or the window has had its rejections: infinitely many if a timed rate was bad.
  virtual void after_firing(LaneMask lanes) = 0;
};

// Steps until `lanes.steps_left` is zero.
JUMPCHAIN_DECLARE_KERNEL(void advance_direct(const LaneModel& model, Lanes& lanes, LaneService& service))

}  // namespace jumpchain
