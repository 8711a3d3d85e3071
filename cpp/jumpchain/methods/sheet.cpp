#include "jumpchain/methods/sheet.hpp"

namespace jumpchain {
namespace {

Lists<Effect> effects_by_species(const Network& network) {
  std::vector<std::pair<Slot, Effect>> pairs;
  for (std::uint32_t reaction = 0; reaction < network.reaction_count(); ++reaction) {
    for (const auto& [species, change] : network.changes[reaction]) pairs.push_back({species, {reaction, change}});
  }
  return Lists<Effect>::grouped(network.species_count, pairs);
}

}  // namespace

SheetLayout::SheetLayout(const Network& its_network, const Extras& extras)
    : network(its_network),
      fired(extras.fired),
      first_counter(extras.first_counter),
      alarm(extras.alarm),
      effects(effects_by_species(network)),
      image(extras.image.begin(), extras.image.end()),
      rates(allocate(network.reaction_count())),
      firings(allocate(network.reaction_count())),
      factors(allocate(network.timed.size())),
      changes(allocate(network.species_count)),
      total(allocate()),
      limit(allocate()),
      step(allocate()),
      end(allocate()),
      origin(allocate()),
      taken(allocate()),
      patience(allocate()),
      checked_at(allocate()) {}

Slot SheetLayout::allocate(std::size_t count) {
  image.resize(image.size() + count);
  return static_cast<Slot>(image.size() - count);
}

}  // namespace jumpchain
