#include "jumpchain/expr/vm.hpp"

namespace jumpchain {

double apply(Op op, double a, double b, double c) {
  double result = 0;
  with_operation<double>(op, [&](auto function) JUMPCHAIN_LAMBDA { result = function(a, b, c); });
  return result;
}

void execute(std::span<const Instruction> program, Registers registers) {
  for (const Instruction& step : program) {
    with_operation<double>(step.op, [&](auto function) JUMPCHAIN_LAMBDA {
      registers[step.out] = function(registers[step.a], registers[step.b], registers[step.c]);
    });
  }
}

}  // namespace jumpchain
