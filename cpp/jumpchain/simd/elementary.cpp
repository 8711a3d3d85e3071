#include "jumpchain/simd/elementary.hpp"

#include <cmath>

namespace jumpchain::elementary {

double log10(double x, double /*unused*/) {
  const double result = logarithm(x) * 0.4342944819032518;
  const double whole = round_down(result + 0.5);
  return std::abs(result - whole) < 1e-13 && power(10.0, whole) == x ? whole : result;  // floor(log10(1000)) is 3
}

double tanh(double x, double /*unused*/) {
  const double shrunk = exponential_minus_one(-2 * std::abs(x));
  return std::copysign(shrunk / (shrunk + 2), x);
}

double atan(double x, double /*unused*/) {
  if (std::abs(x) > 1) return std::copysign(kPi / 2, x) - atan(1 / x);
  // Halving the angle twice leaves |x| < 0.2, where twelve terms of the series suffice.
  for (int halving = 0; halving < 2; ++halving) x /= 1 + square_root(1 + x * x);
  double series = 0;
  for (int odd = 23; odd > 0; odd -= 2) series = 1.0 / odd - x * x * series;
  return 4 * x * series;
}

double log_gamma(double x) {
  double product = 1;
  while (x < 16) product *= x++;  // Stirling's series needs a large argument
  const double series = polynomial(1 / (x * x), 1.0 / 12, -1.0 / 360, 1.0 / 1260, -1.0 / 1680, 1.0 / 1188) / x;
  return (x - 0.5) * logarithm(x) - x + 0.9189385332046728 + series - logarithm(product);
}

double factorial(double x, double /*unused*/) {
  if (!(x > -1)) return kNaN;
  if (x > 171) return kInfinity;
  if (x != round_down(x)) return exponential(log_gamma(x + 1));
  double product = 1;
  for (int factor = 2; factor <= x; ++factor) product *= factor;
  return product;
}

double mod(double a, double b) {
  const double rest = std::fmod(a, b);  // exact, hence the same in every C library
  return rest != 0 && (rest < 0) != (b < 0) ? rest + b : rest + 0.0;
}

}  // namespace jumpchain::elementary
