// Summarises runs without keeping them.
#pragma once

#include "jumpchain/run/plan.hpp"
#include "jumpchain/run/request.hpp"
#include "jumpchain/run/tallies.hpp"

namespace jumpchain {

// Runs a request, and adds its jobs to `tallies` and `totals`, which begin at the point of its first job.
//
// `tallies` is points by columns by times; the columns are the plan's counts, values and firings.
// `totals` has a row for each point: the runs that stopped by each time but after the one before it, the runs that
// were capped, and the low and the high 64 bits of the number of firings.
// If `without_values` is not null, it is the same plan less its recorded values, and makes the runs; see `Deriver`.
void summarize(const Plan& plan, const Plan* without_values, const Request& request, Tallies& tallies,
               std::span<std::uint64_t> totals, const Monitor& monitor = {});

}  // namespace jumpchain
