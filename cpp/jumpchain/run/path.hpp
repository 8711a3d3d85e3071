// The full path of one run: a row for its start, and one after every firing and every event.
#pragma once

#include "jumpchain/run/plan.hpp"
#include "jumpchain/run/request.hpp"

namespace jumpchain {

struct Path {
  std::vector<double> times;
  std::vector<std::int64_t> reactions;  // -1 for the start and for events
  std::vector<std::int64_t> counts;     // rows by the plan's recorded counts
  std::vector<double> values;           // rows by its recorded values
  Outcome outcome;
};

// Runs the request's first job with an exact method. Throws SimulationError rather than outgrow `most_bytes`.
Path trace(const Plan& plan, const Request& request, std::size_t most_bytes, const Monitor& monitor = {});

}  // namespace jumpchain
