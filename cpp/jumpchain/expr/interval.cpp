#include "jumpchain/expr/interval.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

namespace jumpchain {
namespace {

constexpr Interval kAnything{-kInfinity, kInfinity, true};
constexpr Interval kOnlyNaN{kInfinity, -kInfinity, true};
constexpr double kSlack = 0x1p-48;  // above the relative error of the elementary functions

bool contains(Interval a, double x) { return a.low <= x && x <= a.high; }
bool is_point(Interval a) { return a.low == a.high && !a.maybe_nan; }
bool is_unbounded(Interval a) { return a.low == -kInfinity || a.high == kInfinity; }
Interval hull(Interval a, Interval b) {
  return {std::min(a.low, b.low), std::max(a.high, b.high), a.maybe_nan || b.maybe_nan};
}
Interval boolean(bool maybe_false, bool maybe_true) { return {maybe_false ? 0.0 : 1.0, maybe_true ? 1.0 : 0.0, false}; }

Interval widened(Interval a, double slack = kSlack) {
  return {a.low * (a.low > 0 ? 1 - slack : 1 + slack), a.high * (a.high > 0 ? 1 + slack : 1 - slack), a.maybe_nan};
}

// For an operation that is monotone in each operand.
Interval corners(Op op, Interval a, Interval b) {
  Interval result{kInfinity, -kInfinity, false};
  for (const double x : {a.low, a.high}) {
    for (const double y : {b.low, b.high}) {
      const double value = apply(op, x, y, 0);
      if (std::isnan(value)) return kAnything;
      result = hull(result, {value, value, false});
    }
  }
  return result;
}

// For a function that rises on its domain, which starts at `least`.
Interval rising(Op op, Interval a, double least = -kInfinity) {
  if (a.high < least) return kOnlyNaN;
  return {apply(op, std::max(a.low, least), 0, 0), apply(op, a.high, 0, 0), a.low < least};
}

Interval magnitude(Interval a) { return {std::max({a.low, -a.high, 0.0}), std::max(-a.low, a.high), a.maybe_nan}; }

Interval wave(Op op, Interval a) {
  const double size = magnitude(a).high;
  if (size > 1e14) return {-1, 1, size > 1e18};
  const double first = apply(op, a.low, 0, 0);
  const double last = apply(op, a.high, 0, 0);
  const double noise = size > 1e8 ? size * kSlack : 0;
  Interval result = widened({std::min(first, last) - noise, std::max(first, last) + noise, false});
  const auto passes = [&](double turn) {
    const double margin = (size + 1) * kSlack;
    return std::floor(a.high / (2 * kPi) - turn + margin) >= a.low / (2 * kPi) - turn - margin;
  };
  const double crest = op == Op::kSin ? 0.25 : 0;
  result.high = passes(crest) ? 1 : std::min(result.high, 1.0);
  result.low = passes(crest + 0.5) ? -1 : std::max(result.low, -1.0);
  return result;
}

Interval raised(Interval base, Interval exponent) {
  constexpr double kPowerSlack = 1024 * kSlack;  // the error of the logarithm is scaled by up to 746
  if (base.low >= 0) return widened(corners(Op::kPower, base, exponent), kPowerSlack);
  if (!is_point(exponent) || std::isinf(exponent.low)) return kAnything;
  const Interval right =
      base.high >= 0 ? raised({0, base.high, false}, exponent) : Interval{kInfinity, -kInfinity, false};
  if (exponent.low != std::floor(exponent.low)) return hull(right, kOnlyNaN);
  const Interval left = raised({std::max(-base.high, 0.0), -base.low, false}, exponent);
  return hull(right, std::fmod(exponent.low, 2) == 0 ? left : Interval{-left.high, -left.low, left.maybe_nan});
}

Interval modulo(Interval a, Interval b) {
  if (contains(b, 0) || is_unbounded(a) || is_unbounded(b)) return kAnything;
  const Interval period{std::min(b.low, 0.0), std::max(b.high, 0.0), false};
  if (is_point(b) && a.high - a.low < 0.99 * std::abs(b.low)) {
    const Interval ends{elementary::mod(a.low, b.low), elementary::mod(a.high, b.low), false};
    return ends.is_empty() ? period : ends;
  }
  // Within one period, the remainder is a - n*b for a single n.
  const Interval ratio = widened(corners(Op::kDivide, a, b));
  const double n = std::floor(ratio.low);
  if (n != std::floor(ratio.high) || std::isinf(n)) return period;
  const Interval taken = widened(corners(Op::kMultiply, {n, n, false}, b));
  const Interval rest = widened(corners(Op::kSubtract, a, taken));
  return {std::max(rest.low, period.low), std::min(rest.high, period.high), false};
}

Interval compared(Op op, Interval a, Interval b) {
  const bool nan = a.maybe_nan || b.maybe_nan;
  const bool numbers = !a.is_empty() && !b.is_empty();
  if (op == Op::kLess) return boolean(nan || a.high >= b.low, numbers && a.low < b.high);
  if (op == Op::kLessEqual) return boolean(nan || a.high > b.low, numbers && a.low <= b.high);
  const bool maybe_equal = numbers && a.low <= b.high && b.low <= a.high;
  const bool maybe_unequal = nan || a.low < b.high || b.low < a.high;
  return op == Op::kEqual ? boolean(maybe_unequal, maybe_equal) : boolean(maybe_equal, maybe_unequal);
}

// The operands hold numbers, and their NaNs are the caller's concern.
Interval arithmetic(Op op, Interval a, Interval b) {
  switch (op) {
    case Op::kNegate:
      return {0.0 - a.high, 0.0 - a.low, false};
    case Op::kAbs:
      return magnitude(a);
    case Op::kCopy:
    case Op::kFloor:
      return rising(op, a);
    case Op::kSqrt:
      return rising(op, a, 0);
    case Op::kExp:
    case Op::kTanh:
    case Op::kAtan:
      return widened(rising(op, a));
    case Op::kLog:
    case Op::kLog10:
      return widened(rising(op, a, 0));
    case Op::kSin:
    case Op::kCos:
      return wave(op, a);
    case Op::kFactorial: {
      constexpr double kTrough = 0.4616321449683623;  // where the gamma function of x + 1 is least
      if (a.low <= -1) return a.high <= -1 ? kOnlyNaN : kAnything;
      const Interval ends = corners(op, a, a);
      return widened(contains(a, kTrough) ? hull(ends, Interval::point(apply(op, kTrough, 0, 0))) : ends, 1e-11);
    }
    case Op::kMultiply:
      if ((contains(a, 0) && is_unbounded(b)) || (contains(b, 0) && is_unbounded(a))) return kAnything;
      return corners(op, a, b);
    case Op::kDivide:
      return contains(b, 0) ? kAnything : corners(op, a, b);
    case Op::kPower:
      return raised(a, b);
    case Op::kMod:
      return modulo(a, b);
    default:
      return corners(op, a, b);
  }
}

// Doubles in order, as integers in order.
std::int64_t rank_of(double x) {
  const auto size = static_cast<std::int64_t>(to_bits(absolute(x)));
  return x < 0 ? -size : size;
}
double of_rank(std::int64_t rank) {
  const double size = from_bits(static_cast<std::uint64_t>(std::abs(rank)));
  return rank < 0 ? -size : size;
}

}  // namespace

Interval apply(Op op, Interval a, Interval b, Interval c) {
  if (op == Op::kSelect) {
    const bool maybe_true = a.maybe_nan || a.low < 0 || a.high > 0;
    return !maybe_true ? c : contains(a, 0) ? hull(b, c) : b;
  }
  if (arity_of(op) == 1) b = a;
  if (is_point(a) && is_point(b)) return Interval::point(apply(op, a.low, b.low, 0));
  if (op >= Op::kLess) return compared(op, a, b);
  Interval result = a.is_empty() || b.is_empty() ? kOnlyNaN : arithmetic(op, a, b);
  result.maybe_nan = result.maybe_nan || a.maybe_nan || b.maybe_nan;
  const bool swallows_nan = op == Op::kPower && ((a.maybe_nan && contains(b, 0)) || (b.maybe_nan && contains(a, 1)));
  return swallows_nan ? hull(result, Interval::point(1)) : result;
}

Interval IntervalMachine::enclose(const Code& code, Registers registers, double from, double to) {
  if (from == to) return Interval::point(value_at(code, registers, from));
  ++call_;
  const auto read = [&](Slot slot) {
    if (slot == time_) return Interval{from, to, false};
    return slot < entries_.size() && entries_[slot].written == call_ ? entries_[slot].value
                                                                     : Interval::point(registers[slot]);
  };
  for (const Instruction& step : code.program) {
    const bool is_square = step.op == Op::kMultiply && step.a == step.b;
    const Interval a = is_square ? magnitude(read(step.a)) : read(step.a);
    const Interval value = apply(step.op, a, is_square ? a : read(step.b), read(step.c));
    if (step.out >= entries_.size()) entries_.resize(step.out + 1);
    entries_[step.out] = {value, call_};
  }
  return read(code.result);
}

double IntervalMachine::value_at(const Code& code, Registers registers, double time) const {
  const double now = registers[time_];
  registers[time_] = time;
  const double value = evaluate(code, registers);
  registers[time_] = now;
  return value;
}

double IntervalMachine::next_up(double x) { return x < kInfinity ? of_rank(rank_of(x) + 1) : x; }

double IntervalMachine::midpoint(double from, double to) { return of_rank(std::midpoint(rank_of(from), rank_of(to))); }

}  // namespace jumpchain
