// The entry to simulation: runs a request's jobs on as many threads as it asks for.
#pragma once

#include "jumpchain/run/plan.hpp"
#include "jumpchain/run/request.hpp"

namespace jumpchain {

// The exact method that suits a model's structure.
Method choose_method(const Network& network);

// Throws ModelError or SimulationError, which name the run and hold the sweep point.
void simulate(const Plan& plan, const Request& request, const SinkMaker& make_sink, const Monitor& monitor = {});

}  // namespace jumpchain
