// Hands a thread's jobs to the method that the request names.
#pragma once

#include "jumpchain/run/worker.hpp"

namespace jumpchain {

// Runs jobs until none is left.
void work(Worker& worker);

}  // namespace jumpchain
