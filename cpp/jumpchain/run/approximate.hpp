// The entries to the approximate methods.
#pragma once

#include "jumpchain/run/worker.hpp"

namespace jumpchain {

// Throws ModelError if the request's approximate method cannot honour the model, or its settings are out of range.
void check_approximate(const Plan& plan, const Request& request);

// Each runs the worker's jobs until none is left.
void run_tau_leap(Worker& worker);
void run_single_jump(Worker& worker);

}  // namespace jumpchain
