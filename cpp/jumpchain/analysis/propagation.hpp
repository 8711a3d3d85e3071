// Carries a probability law forward through a sparse chain.
#pragma once

#include "jumpchain/analysis/sparse.hpp"

namespace jumpchain::analysis {

// Replaces `law` by the sum over k of weights[k] * law * P^(skipped + k), where P has the diagonal `stay` and
// `moves` times `scale` elsewhere. Probabilities below `cutoff` are dropped on the way, which saves the work on all
// the states that the chain is not near; returns their total.
double propagate(SparseRows moves, double scale, std::span<const double> stay, std::span<double> law,
                 std::int64_t skipped, std::span<const double> weights, double cutoff, Heartbeat& heartbeat);

}  // namespace jumpchain::analysis
