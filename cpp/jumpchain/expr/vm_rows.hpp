// The bytecode machine on rows: one dispatch serves every lane. For kernel sources.
#pragma once

#include "jumpchain/expr/vm.hpp"
#include "jumpchain/simd/rows.hpp"

namespace jumpchain {
inline namespace JUMPCHAIN_ISA {

[[gnu::noinline, gnu::flatten]] inline void execute_rows(const Program& program, Row* rows) {
  for (const Instruction& step : program) {
    Vector* out = vectors(rows[step.out]);
    const Vector* a = vectors(rows[step.a]);
    const Vector* b = vectors(rows[step.b]);
    const Vector* c = vectors(rows[step.c]);
    with_operation<Vector>(step.op, [&](auto function) JUMPCHAIN_LAMBDA {
#pragma GCC unroll 4
      for (int v = 0; v < kVectors; ++v) out[v] = function(a[v], b[v], c[v]);
    });
  }
}

}  // namespace JUMPCHAIN_ISA
}  // namespace jumpchain
