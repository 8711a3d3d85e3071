// Declares a model's names, and resolves the definitions that refer to one another in any order.
#pragma once

#include "jumpchain/errors.hpp"
#include "jumpchain/model/network.hpp"

namespace jumpchain {

// Runs `work`, and blames a ModelError from it on one entry of the model, which `label()` names.
template <class Label, class Work>
void within(std::string_view part, std::size_t index, Label label, Work work) {
  try {
    work();
  } catch (const ModelError& cause) {
    ModelError error(label() + ": " + cause.what());
    error.part = part;
    error.index = index;
    throw ModelError(error);
  }
}

// Fills in the network's names, scope, first registers, schedules and start formulas.
void define_names(const Description& description, Network& network);

}  // namespace jumpchain
