// Single jump for a filter's particles: jobs that differ only in their counts, meet no event, and record one row. A
// step costs less than keeping a course does, so they go without. The numbers are those that `SheetRun` gives.
#pragma once

#include <functional>

#include "jumpchain/methods/single_jump.hpp"
#include "jumpchain/run/worker.hpp"

namespace jumpchain {

bool are_plain_particles(const Plan& plan, const Request& request);

// Runs the worker's jobs. Where anything is amiss, it hands the jobs concerned to `run_with_course`.
void jump_particles(Worker& worker, const SingleJumpLayout& layout,
                    const std::function<void(std::uint64_t job)>& run_with_course);

}  // namespace jumpchain
