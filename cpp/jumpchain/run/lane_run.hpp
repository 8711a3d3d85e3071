// Drives the direct method's lanes: fills them with runs, and serves each lane's course when the kernel asks.
#pragma once

#include "jumpchain/run/exact_course.hpp"

namespace jumpchain {

// Sojourns, and expressions in which time and state are entangled, need work between firings that lanes cannot share.
bool fits_lanes(const Network& network);

// Whether lanes can run the request, and there are enough runs to fill them.
bool pays_to_use_lanes(const Plan& plan, const Request& request);

// Runs the worker's jobs. `finish_alone` completes a run on the one-run path, which gives the same numbers: the last
// few, and any that meets something unusual, such as a bad rate or a count near overflow.
void run_in_lanes(Worker& worker, const std::function<void(ExactCourse&)>& finish_alone);

}  // namespace jumpchain
