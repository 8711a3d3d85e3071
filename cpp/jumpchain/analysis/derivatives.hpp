// Analytic derivatives of expressions, as new nodes of their graph.
#pragma once

#include <utility>
#include <vector>

#include "jumpchain/expr/graph.hpp"

namespace jumpchain::analysis {

// The leaves under `root` that read any of `reads` (species or the time), each with the derivative by it. Comparisons
// and rounding count as flat.
std::vector<std::pair<NodeId, NodeId>> gradient(Graph& graph, NodeId root, std::uint8_t reads);

}  // namespace jumpchain::analysis
