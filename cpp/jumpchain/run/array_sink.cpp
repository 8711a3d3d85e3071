#include "jumpchain/run/array_sink.hpp"

#include <algorithm>

#include "jumpchain/run/starter.hpp"

namespace jumpchain {

void derive_values(const Plan& plan, const Request& request, const std::int64_t* counts, double* values) {
  const Network& network = plan.network;
  const MultiCode& code = plan.recorded_values;
  std::vector<Slot> read;
  const auto note = [&](Slot slot) {
    if (slot < network.species_count && !network.is_fixed[slot]) read.push_back(slot);
  };
  for (const Instruction& step : code.program) std::ranges::for_each(std::array{step.a, step.b, step.c}, note);
  std::ranges::for_each(code.results, note);
  std::ranges::sort(read);
  read.erase(std::unique(read.begin(), read.end()), read.end());

  Starter starter(plan, request);
  std::vector<double> x;
  for (std::uint64_t job = request.first_job; job < request.end_job; ++job) {
    if (x.empty() || job % request.runs == 0) {
      const std::span<const double> start = starter.registers_for(job / request.runs);
      x.assign(start.begin(), start.end());
    }
    for (std::size_t row = 0; row < request.times.size(); ++row) {
      for (const Slot species : read) x[species] = static_cast<double>(counts[species]);
      counts += network.species_count;
      execute(code.program, {x.data()});
      for (const Slot result : code.results) *values++ = x[result];
    }
  }
}

}  // namespace jumpchain
