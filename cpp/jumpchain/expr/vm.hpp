// Register bytecode and the machine that runs it: on doubles here, on lanes in vm_rows.hpp, on intervals in
// interval.hpp.
#pragma once

#include <vector>

#include "jumpchain/expr/graph.hpp"

namespace jumpchain {

struct Instruction {
  Op op;
  Slot out, a, b, c;  // operands that `op` does not use repeat `a`
};

using Program = std::vector<Instruction>;

// A program and the register that holds its value. That may be a temporary: read it before another program runs.
struct Code {
  Program program;
  Slot result = 0;
};

// A program with several values.
struct MultiCode {
  Program program;
  std::vector<Slot> results;
};

// The registers of one run: an array of its own (stride 1) or one lane of an array of rows.
struct Registers {
  double* first = nullptr;
  std::size_t stride = 1;

  double& operator[](Slot slot) const { return first[slot * stride]; }
};

void execute(std::span<const Instruction> program, Registers registers);

inline double evaluate(const Code& code, Registers registers) {
  if (!code.program.empty()) execute(code.program, registers);
  return registers[code.result];
}

}  // namespace jumpchain
