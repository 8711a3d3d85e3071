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
      // Four results before any store, which might alias: the compiler may then interleave their long chains.
      for (int v = 0; v < kVectors; v += 4) {
        Vector results[4];
        each_vector<4>([&](int i) JUMPCHAIN_LAMBDA { results[i] = function(a[v + i], b[v + i], c[v + i]); });
        each_vector<4>([&](int i) JUMPCHAIN_LAMBDA { out[v + i] = results[i]; });
      }
    });
  }
}

}  // namespace JUMPCHAIN_ISA
}  // namespace jumpchain
