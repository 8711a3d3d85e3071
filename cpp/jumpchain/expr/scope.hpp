// Gives meaning to parsed text: the declared names, then the built-in constants and functions.
#pragma once

#include <string>

#include "jumpchain/expr/graph.hpp"
#include "jumpchain/expr/parser.hpp"

namespace jumpchain {

struct Scope {
  std::unordered_map<std::string, NodeId> names;
  NodeId time = 0;

  // Throws ModelError for an unknown name or function, with the nearest known one.
  NodeId build(Graph& graph, const std::vector<Token>& tokens) const;
};

// "; did you mean 'x'?" for the candidate most like `name`, or nothing if none is close.
std::string suggestion(std::string_view name, const std::vector<std::string_view>& candidates);

}  // namespace jumpchain
