// Normal: the polar method (Marsaglia & Bray, SIAM Rev. 6:260, 1964). Gamma: Marsaglia & Tsang, ACM TOMS 26:363, 2000.
// Far tails: rejection from the exponential that touches the density where the tail starts.
#include "jumpchain/random/continuous.hpp"

namespace jumpchain {

double unit_normal(Stream& stream) {
  for (;;) {
    const double u = 2 * stream.uniform() - 1;
    const double v = 2 * stream.uniform() - 1;
    const double radius = u * u + v * v;
    if (radius < 1) return u * square_root(-2 * log_of_normal(radius) / radius);
  }
}

double unit_gamma(double shape, Stream& stream) {
  if (shape < 1) {
    const double larger = unit_gamma(shape + 1, stream);
    return larger * exponential(-unit_exponential(stream) / shape);
  }
  const double d = shape - 1.0 / 3;
  const double c = 1 / square_root(9 * d);
  for (;;) {
    const double z = unit_normal(stream);
    const double root = 1 + c * z;
    if (root <= 0) continue;
    const double v = root * root * root;
    const double u = stream.uniform();
    if (u < 1 - 0.0331 * (z * z) * (z * z) || log_of_normal(u) < z * z / 2 + d * (1 - v + logarithm(v))) return d * v;
  }
}

double unit_normal_above(double least, Stream& stream) {
  for (;;) {
    if (least < 0.7) {
      if (const double z = unit_normal(stream); z > least) return z;
    } else {
      const double excess = unit_exponential(stream) / least;
      if (unit_exponential(stream) > excess * excess / 2) return least + excess;
    }
  }
}

double unit_gamma_above(double shape, double least, Stream& stream) {
  if (!(least < kInfinity)) return least;
  const bool is_in_tail = least > (shape < 1 ? 1 : shape + square_root(shape));
  for (;;) {
    if (is_in_tail) {
      const double slope = shape < 1 ? 0 : (shape - 1) / least;
      const double excess = unit_exponential(stream) / (1 - slope);
      if (unit_exponential(stream) > slope * excess - (shape - 1) * logarithm(1 + excess / least))
        return least + excess;
    } else if (shape < 0.1 && least > 0) {
      // Nearly all plain draws would fall short. The envelope is 1/x up to 1, and exp(1 - x) beyond.
      const double span = -logarithm(least);
      const double place = stream.uniform() * (span + 1);
      const double x = place < span ? exponential(-place) : 1 + unit_exponential(stream);
      const double loss = place < span ? x + shape * place : 1 + (1 - shape) * logarithm(x);
      if (unit_exponential(stream) > loss) return x;
    } else if (const double x = unit_gamma(shape, stream); x >= least) {
      return x;
    }
  }
}

}  // namespace jumpchain
