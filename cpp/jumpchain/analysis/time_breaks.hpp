// The times that an integrator must not step over, read from the expressions.
//
// They are the switches and the turning points of whatever depends on time. Between two of them all of that is
// continuous and monotone, so a step that sees both its ends cannot miss a pulse, however narrow.
#pragma once

#include "jumpchain/expr/compiler.hpp"
#include "jumpchain/expr/interval.hpp"

namespace jumpchain::analysis {

class TimeBreaks {
 public:
  TimeBreaks(Compiler& compiler, std::span<const NodeId> roots, Slot time);

  // The first time in (from, to] at which a new piece starts, or else `to`.
  double next(Registers registers, double from, double to);
  // Whether the roots stay as they are, for any one state, from `from` up to but not including `to`.
  bool is_steady(Registers registers, double from, double to);

 private:
  double first_change(const Code& code, Registers registers, double from, double to);
  double first_turn(const Code& slope, Registers registers, double from, double to);

  IntervalMachine machine_;
  std::vector<Code> inputs_;  // the largest parts that read the time but no species
  std::vector<Code> switches_, slopes_;
};

}  // namespace jumpchain::analysis
