// Poisson and binomial variates, many at a time.
//
// Each variate is a function of its own parameters and two uniforms alone, so it does not depend on its neighbours or
// on the width of a vector, and a run's stream always advances by the same amount.
#pragma once

#include <cstddef>

#include "jumpchain/simd/dispatch.hpp"

namespace jumpchain {

// Means below this are drawn by inversion, the others by transformed rejection.
inline constexpr double kLeastRejectionMean = 24;

// Arrays of `count` entries. `u` and `v` hold independent uniforms on (0, 1), and are spoilt.
struct Draws {
  double *u, *v, *results;
  std::size_t count;
};

// A mean that is NaN or not positive gives 0. One above 2^60, far past any count, is taken as 2^60.
JUMPCHAIN_DECLARE_KERNEL(void draw_poisson(const double* means, Draws draws))

// The chance of success is yes / (yes + no): given so, one that is nearly 1 keeps its precision. 0/0 gives 0.
JUMPCHAIN_DECLARE_KERNEL(void draw_binomial(const double* trials, const double* yes, const double* no, Draws draws))

}  // namespace jumpchain
