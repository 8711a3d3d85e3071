#include "jumpchain/random/ziggurat.hpp"

#include "jumpchain/simd/elementary.hpp"

namespace jumpchain {

const Ziggurat& Ziggurat::shared() {
  static const Ziggurat ziggurat;
  return ziggurat;
}

Ziggurat::Ziggurat() {
  constexpr double kTailStart = 7.69711747013104972;  // with which 256 layers just reach the peak
  widths_[0] = kTailStart + 1;
  widths_[1] = kTailStart;
  heights_[1] = exponential(-kTailStart);
  const double area = widths_[0] * heights_[1];
  for (unsigned layer = 2; layer < kLayers; ++layer) {
    heights_[layer] = heights_[layer - 1] + area / widths_[layer - 1];
    widths_[layer] = -logarithm(heights_[layer]);
  }
  heights_[kLayers] = 1;
}

double Ziggurat::at_edge(unsigned layer, double x, Stream& stream) const {
  if (layer == 0) return widths_[1] + unit_exponential(stream);
  const double height = heights_[layer] + stream.uniform() * (heights_[layer + 1] - heights_[layer]);
  return height < exponential(-x) ? x : unit_exponential(stream);
}

}  // namespace jumpchain
