// The bytecode machine on intervals (Moore, Interval Analysis, 1966), for bounding expressions over a span of time.
//
// An interval encloses the values that the machine computes on doubles, rather than the real ones. Correctly rounded
// operations are monotone and need no outward rounding, and equal ends give exactly the value at that point.
#pragma once

#include "jumpchain/expr/vm.hpp"

namespace jumpchain {

struct Interval {
  double low = 0, high = 0;  // low > high: no number at all
  bool maybe_nan = false;

  static Interval point(double x) { return x == x ? Interval{x, x, false} : Interval{kInfinity, -kInfinity, true}; }
  bool is_empty() const { return low > high; }
  bool is_finite() const { return !maybe_nan && low > -kInfinity && high < kInfinity; }
};

Interval apply(Op op, Interval a, Interval b, Interval c);

// The scratch space of one thread.
class IntervalMachine {
 public:
  explicit IntervalMachine(Slot time) : time_(time) {}

  // Encloses `code` for times from `from` to `to` inclusive, with everything else as it stands in `registers`.
  Interval enclose(const Code& code, Registers registers, double from, double to);
  double value_at(const Code& code, Registers registers, double time) const;

  // The first double in [from, to] at which the value lies outside [low, high] or is NaN, or infinity if there is none.
  // `proceed()` is asked before each bisection; once it says no, what is left is passed over.
  template <class Proceed>
  double first_outside(const Code& code, Registers registers, double from, double to, Interval allowed,
                       Proceed&& proceed) {
    const Interval range = enclose(code, registers, from, to);
    if (!range.maybe_nan && range.low >= allowed.low && range.high <= allowed.high) return kInfinity;
    if (from == to || range.is_empty() || range.high < allowed.low || range.low > allowed.high) return from;
    if (!proceed()) return kInfinity;
    const double middle = midpoint(from, to);
    const double early = first_outside(code, registers, from, middle, allowed, proceed);
    return early < kInfinity ? early : first_outside(code, registers, next_up(middle), to, allowed, proceed);
  }

  static double next_up(double x);
  static double next_down(double x) { return -next_up(-x); }

 private:
  // Halves the number of doubles in [from, to], so that bisection ends within 64 levels. Never `to` itself.
  static double midpoint(double from, double to);

  struct Entry {
    Interval value;
    std::uint64_t written = 0;  // the call of `enclose` that wrote it
  };
  Slot time_;
  std::uint64_t call_ = 0;
  std::vector<Entry> entries_;
};

}  // namespace jumpchain
