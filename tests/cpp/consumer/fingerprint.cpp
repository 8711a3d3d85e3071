// Simulates a few models by every method and prints a hash of each result, to compare between builds and processors.
// Fails unless the SIR model dies out early as often as its master equation says.
#include <cmath>
#include <cstdio>

#include "../models.hpp"

using namespace jumpchain;
using namespace jumpchain::testing;

int main() {  // NOLINT(bugprone-exception-escape): an error should end the program with its message
  std::vector<Description> models{sir(), sir("beta*(1 + 0.5*sin(t))*S*I/N"), sir("S^0.9*I/(300 + exp(R/200))"),
                                  ring(50, 2000), sir()};
  models.back().reactions[1].kind = Description::Reaction::Kind::kAfter;
  models.back().reactions[1].sojourn = {{Family::kGamma, 2.5, 0.4}};
  const std::array times{0.1, 5.0};
  for (const Description& model : models) {
    const Network network(model);
    const Plan plan(network, every_species(network));
    for (const Method method : std::span(kAllMethods).first(network.sojourns.empty() ? 6 : 4)) {
      std::uint64_t hash = 0;
      const auto until = std::span(times).first(network.species_count > 3 ? 1 : 2);
      for (const std::int64_t count : run(plan, request_for(method, until, 12)).counts)
        hash = (hash + count) * 0x9E3779B97F4A7C15ULL;
      std::printf("%016llx ", static_cast<unsigned long long>(hash));
    }
    std::printf("\n");
  }

  constexpr int kRuns = 2000;
  const Network network(sir());
  const Ensemble ensemble =
      run(Plan(network, {"I == 0", {"I"}, {}}), request_for(Method::kDirect, std::array{5.0}, kRuns));
  double share = 0;
  for (const std::int64_t infectious : ensemble.counts) share += infectious == 0 ? 1.0 / kRuns : 0;
  std::printf("P(I(5) = 0) is about %.4f\n", share);
  return std::abs(share - 0.250812) < 5 * std::sqrt(0.25 * 0.75 / kRuns) ? 0 : 1;
}
