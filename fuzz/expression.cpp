// Fuzzes the expression language: any bytes must give a ModelError, or a law that can be evaluated and bounded.
#include <cmath>
#include <cstdlib>

#include "jumpchain/errors.hpp"
#include "jumpchain/expr/interval.hpp"
#include "jumpchain/model/dependencies.hpp"

extern "C" int LLVMFuzzerTestOneInput(const std::uint8_t* data, std::size_t size) {
  using namespace jumpchain;
  const std::string text(reinterpret_cast<const char*>(data), size);
  const std::size_t split = text.find(';');  // what follows defines `d`
  Description model;
  model.species = {{"X", 3.0}, {"Y", 0.0}};
  model.parameters = {{"k", 0.5}};
  model.derived = {{"d", split == std::string::npos ? "X + Y" : text.substr(split + 1)}};
  model.reactions = {{{{"X", 1}}, {}, Description::Reaction::Kind::kPropensity, text.substr(0, split)}};
  try {
    const Network network(model);
    const Dependencies dependencies(network);
    std::vector<double> x = network.compiler.image;
    network.initialize({x.data()}, 1);
    network.update_cells({x.data()});
    network.unchecked_rate(0, {x.data()});
    IntervalMachine machine(network.time);
    for (const TimedFactor& factor : network.timed) {
      const Interval range = machine.enclose(factor.code, {x.data()}, -1, 2);
      for (const double time : {-1.0, 0.0, 0.3, 1.0, 2.0}) {
        const double value = machine.value_at(factor.code, {x.data()}, time);
        if (std::isnan(value) ? !range.maybe_nan : value < range.low || value > range.high) std::abort();
      }
    }
  } catch (const ModelError&) {
    return 0;
  }
  return 0;
}
