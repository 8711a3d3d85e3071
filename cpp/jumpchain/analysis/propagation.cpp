// The inner loop of uniformisation (Jensen, Skandinavisk Aktuarietidskrift 36:87, 1953).
#include "jumpchain/analysis/propagation.hpp"

#include <algorithm>
#include <vector>

namespace jumpchain::analysis {

double propagate(SparseRows moves, double scale, std::span<const double> stay, std::span<double> law,
                 std::int64_t skipped, std::span<const double> weights, double cutoff, Heartbeat& heartbeat) {
  std::vector<double> current(law.begin(), law.end()), next(law.size(), 0);
  std::ranges::fill(law, 0);
  std::int32_t first = 0, end = moves.size();  // `current` is zero outside
  double dropped = 0;
  for (std::int64_t k = -skipped; k < std::ssize(weights); ++k) {
    const double weight = k < 0 ? 0 : weights[k];
    std::int32_t lowest = moves.size(), highest = -1;
    for (std::int32_t state = first; state < end; ++state) {
      const double mass = current[state];
      if (mass == 0) continue;
      current[state] = 0;
      if (mass < cutoff) {
        dropped += mass;
        continue;
      }
      law[state] += weight * mass;
      next[state] += stay[state] * mass;
      lowest = std::min(lowest, state);
      highest = std::max(highest, state);
      const double moving = scale * mass;
      for (auto link = moves.starts[state]; link < moves.starts[state + 1]; ++link) {
        const std::int32_t target = moves.columns[link];
        next[target] += moves.values[link] * moving;
        lowest = std::min(lowest, target);
        highest = std::max(highest, target);
      }
    }
    if (highest < 0) break;
    heartbeat(4 * (moves.starts[end] - moves.starts[first] + end - first));
    first = lowest;
    end = highest + 1;
    current.swap(next);
  }
  return dropped;
}

}  // namespace jumpchain::analysis
