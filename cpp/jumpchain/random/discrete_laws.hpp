// The Poisson and binomial laws, a vector of them at a time, in the two forms that discrete.cpp samples from. The hats
// are Hörmann's PTRS (Insurance Math. Econom. 12:39, 1993) and BTRS (J. Stat. Comput. Simul. 46:101, 1993).
#pragma once

#include "jumpchain/simd/elementary.hpp"

namespace jumpchain {
inline namespace JUMPCHAIN_ISA {

// exp(-x) and 1 - exp(-x), each to full relative precision.
template <class T>
struct Decay {
  T kept, lost;
};

// For x from 0 to 700.
template <class T>
JUMPCHAIN_INLINE Decay<T> decay_by(T x) {
  const T shifted = (kRoundingShift + 1023) - x * (1 / kLn2);
  const T halvings = (kRoundingShift + 1023) - shifted;
  const T r = (halvings * 0x1.62e42feep-1 - x) + halvings * 0x1.a39ef35793c76p-33;
  const T scale = from_bits(to_bits(shifted) << 52);
  // Taylor's series for exp(r) - 1, in four strands to shorten the chain of dependent operations.
  const T r2 = r * r;
  const T r4 = r2 * r2;
  const T first = polynomial(r, 1.0 / 2, 1.0 / 6) + r2 * polynomial(r, 1.0 / 24, 1.0 / 120);
  const T second = polynomial(r, 1.0 / 720, 1.0 / 5040) + r2 * polynomial(r, 1.0 / 40320, 1.0 / 362880);
  const T third = polynomial(r, 1.0 / 3628800, 1.0 / 39916800) + r2 * (1.0 / 479001600);
  const T excess = (r + r2 * (first + r4 * (second + r4 * third))) * scale;
  return {scale + excess, (1.0 - scale) - excess};
}

// log(1 + x) for x > -1, with an absolute error near 1e-16 x where x is small.
JUMPCHAIN_INLINE Vector log_one_plus(Vector x) {
  const Vector sum = 1.0 + x;
  return log_of_normal(sum) + (x - (sum - 1.0));
}

// log Γ(z) less Stirling's formula, from 1/z. Its error matters only at outcomes whose chance is below 1e-7.
JUMPCHAIN_INLINE Vector stirling_error(Vector inverse) {
  return inverse * polynomial(inverse * inverse, 1.0 / 12, -1.0 / 360, 1.0 / 1260, -1.0 / 1680);
}

// P(0) is exp(-hazard), and P(k) / P(k - 1) is rise / k - fall.
struct Recurrence {
  Vector hazard, rise, fall;
};

// A uniform w on (-1/2, 1/2) proposes floor((2 a / (1/2 - |w|) + b) w + mean + shift). If |w| <= 0.43, the second
// uniform v accepts that at once where (top - v) width >= drop.
struct Hat {
  Vector a, b, width;
  double shift, top, drop;
};

struct PoissonLaw {
  static constexpr int kParameters = 1;
  static constexpr bool kFalls = false;
  Vector mean;

  // `read(i)` gives the ith parameter.
  template <class Read>
  JUMPCHAIN_INLINE explicit PoissonLaw(Read read) : mean(read(0)) {
    mean = mean > 0x1p60 ? splat<Vector>(0x1p60) : mean;
  }

  JUMPCHAIN_INLINE Recurrence recurrence() const { return {mean, mean, Vector{}}; }

  JUMPCHAIN_INLINE Hat hat() const {
    const Vector b = 0.931 + 2.53 * square_root(mean);
    return {0.02483 * b - 0.059, b, b - 2.0, 0.43, 0.9277, 3.6224};
  }

  // Not negative where P(k) reaches the point `above / below` of the way up to the hat's unscaled height. The terms
  // of log P(k) are grouped so that they cancel exactly, which k log(mean) - log k! would not at a mean of 1e15.
  JUMPCHAIN_INLINE Vector margin(const Hat& hat, Vector k, Vector above, Vector below) const {
    const Vector z = k + 1.0;
    const Vector gap = z - mean;
    const Vector spread = hat.b - 3.4;
    const Vector height = above * (1.1239 * spread + 1.1328) / (below * spread);
    const Vector inverse = 1.0 / (z * mean);
    const Vector result = (gap - k * log_one_plus(gap * z * inverse)) - stirling_error(mean * inverse) -
                          0.5 * log_of_normal(height * height * z * (2 * kPi));
    return k >= 0.0 ? result : splat<Vector>(-1);
  }
};

// For a chance of at most one half.
struct BinomialLaw {
  static constexpr int kParameters = 2;
  static constexpr bool kFalls = true;
  Vector trials, chance, mean;

  template <class Read>
  JUMPCHAIN_INLINE explicit BinomialLaw(Read read) : trials(read(0)), chance(read(1)), mean(trials * chance) {}

  JUMPCHAIN_INLINE Recurrence recurrence() const {
    const Vector odds = chance / (1.0 - chance);
    return {trials * log_one_plus_odds(odds), (trials + 1.0) * odds, odds};
  }

  JUMPCHAIN_INLINE Hat hat() const {
    const Vector b = 1.15 + 2.53 * square_root(mean * (1.0 - chance));
    return {(0.0248 * b - 0.0873) + 0.01 * chance, b, b, 0.5, 0.92, 4.2};
  }

  // As for the Poisson law, but the hat is scaled to P(k) / P(mode).
  JUMPCHAIN_INLINE Vector margin(const Hat& hat, Vector k, Vector above, Vector below) const {
    const Vector mode = round_down(mean + chance);
    const Vector gap = k - mode;
    const Vector hits = k + 1.0;
    const Vector misses = (trials - k) + 1.0;
    const Vector modal_hits = mode + 1.0;
    const Vector modal_misses = (trials - mode) + 1.0;
    const Vector inverse = 1.0 / (hits * misses);
    const Vector modal_inverse = 1.0 / (modal_hits * modal_misses);
    const Vector per_hit = modal_misses * modal_inverse;
    const Vector per_miss = modal_hits * modal_inverse;
    const Vector height = above * (2.83 * hat.b + 5.1) * ((hat.b - 1.15) * (1 / 2.53)) / (below * hat.b);
    const Vector errors = (stirling_error(per_hit) + stirling_error(per_miss)) -
                          (stirling_error(misses * inverse) + stirling_error(hits * inverse));
    const Vector result = gap * log_of_normal(chance * misses / ((1.0 - chance) * hits)) -
                          (modal_hits - 0.5) * log_one_plus(gap * per_hit) -
                          (modal_misses - 0.5) * log_one_plus(-gap * per_miss) + errors - log_of_normal(height);
    return k >= 0.0 ? (k <= trials ? result : splat<Vector>(-1)) : splat<Vector>(-1);
  }

 private:
  // -log(1 - chance), to full relative precision however small the chance.
  JUMPCHAIN_INLINE Vector log_one_plus_odds(Vector odds) const {
    const Vector sum = 1.0 + odds;
    return log_of_normal(sum) + (odds - (sum - 1.0)) * (1.0 - chance);
  }
};

}  // namespace JUMPCHAIN_ISA
}  // namespace jumpchain
