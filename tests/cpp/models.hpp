// Models and a short way to run them, for the C++ tests and benchmarks.
#pragma once

#include <string>
#include <vector>

#include "jumpchain/run/array_sink.hpp"
#include "jumpchain/run/simulate.hpp"

namespace jumpchain::testing {

using Side = Description::Reaction::Side;

inline Description::Reaction mass_action(Side reactants, Side products, Formula rate) {
  return {std::move(reactants), std::move(products), Description::Reaction::Kind::kRate, std::move(rate)};
}

inline Description::Reaction with_propensity(Side reactants, Side products, const std::string& propensity) {
  return {std::move(reactants), std::move(products), Description::Reaction::Kind::kPropensity, propensity};
}

inline Description sir(const std::string& infection = "beta*S*I/N", double susceptible = 1000) {
  Description model;
  model.species = {{"S", susceptible}, {"I", 2.0}, {"R", 0.0}};
  model.parameters = {{"beta", 2.0}};
  model.derived = {{"N", "S + I + R"}};
  model.reactions = {with_propensity({{"S", 1}, {"I", 1}}, {{"I", 2}}, infection),
                     mass_action({{"I", 1}}, {{"R", 1}}, 1.0)};
  return model;
}

// Each species turns into the next.
inline Description ring(int size, double count) {
  Description model;
  for (int i = 0; i < size; ++i) {
    model.species.push_back({"X" + std::to_string(i), count});
    model.reactions.push_back(
        mass_action({{"X" + std::to_string(i), 1}}, {{"X" + std::to_string((i + 1) % size), 1}}, 1.0));
  }
  return model;
}

struct Ensemble {
  std::vector<std::int64_t> counts;   // runs by times by species
  std::vector<std::int64_t> firings;  // by run
};

inline Plan::Options every_species(const Network& network, std::string stop = {}) {
  return {std::move(stop), {network.names.begin(), network.names.begin() + std::ssize(network.is_fixed)}, {}};
}

inline Request request_for(Method method, std::span<const double> times, std::uint64_t runs) {
  Request request;
  request.method = method;
  request.times = times;
  request.runs = request.end_job = runs;
  request.seed = {1, 0};
  request.isa = default_isa();
  if (method == Method::kSingleJump) request.dt = 0.05;
  return request;
}

inline Ensemble run(const Plan& plan, const Request& request, const Monitor& monitor = {}) {
  const std::size_t jobs = request.end_job - request.first_job;
  Ensemble ensemble{std::vector<std::int64_t>(jobs * request.times.size() * plan.recorded_counts.size()),
                    std::vector<std::int64_t>(jobs)};
  const Arrays arrays{{ensemble.counts.data()}, nullptr, ensemble.firings.data()};
  simulate(
      plan, request, [&] { return std::make_unique<ArraySink>(plan, request, arrays); }, monitor);
  return ensemble;
}

inline constexpr std::array kAllMethods{Method::kDirect,   Method::kFirstReaction, Method::kNextReaction,
                                        Method::kFactored, Method::kTauLeap,       Method::kSingleJump};

}  // namespace jumpchain::testing
