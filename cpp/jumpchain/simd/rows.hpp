// Rows: the values of one register for all the runs that advance side by side.
#pragma once

#include <cstddef>

#include "jumpchain/simd/vector.hpp"

namespace jumpchain {

// Whatever the instruction set, a row has this many lanes, so only the kernels depend on the width of a vector.
inline constexpr int kLanes = 32;
using LaneMask = std::uint32_t;

struct alignas(64) Row {
  double lane[kLanes];
};

inline namespace JUMPCHAIN_ISA {

inline constexpr int kVectors = kLanes / kWidth;

JUMPCHAIN_INLINE Vector* vectors(Row& row) { return reinterpret_cast<Vector*>(row.lane); }
JUMPCHAIN_INLINE const Vector* vectors(const Row& row) { return reinterpret_cast<const Vector*>(row.lane); }

// Calls body(0) to body(kCount - 1), unrolled, so that arrays indexed by its argument stay in registers.
template <int kCount = kVectors, class F>
JUMPCHAIN_INLINE void each_vector(F body) {
#pragma GCC unroll 16
  for (int v = 0; v < kCount; ++v) body(v);
}

}  // namespace JUMPCHAIN_ISA
}  // namespace jumpchain
