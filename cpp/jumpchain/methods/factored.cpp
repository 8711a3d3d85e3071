#include "jumpchain/methods/factored.hpp"

#include <cmath>

namespace jumpchain {

Factored::Factored(const Tables& tables, Rates& rates, Stream& stream)
    : tables_(tables),
      rates_(rates),
      stream_(stream),
      network_(rates.network()),
      x_(rates.registers()),
      tree_(tables.unit + 1 + tables.riders.size()),
      owners_(tables.unit + 1),
      upkeep_(tables.unit + 1),
      coefficients_(tables.coefficients.size(), kNaN) {
  channels_.reserve(tables.owned.items.size());
  for (const Channels::Channel& channel : tables.owned.items) {
    channels_.push_back({0, 0, channel.partner, static_cast<float>(channel.is_pair), channel.first, channel.end - 1});
  }
  members_.reserve(tables.reactions.size());
  for (const std::uint32_t reaction : tables.reactions) members_.push_back({0, reaction});
}

void Factored::read_coefficients() {
  bool has_changed = false;
  for (std::size_t i = 0; i < coefficients_.size(); ++i) {
    has_changed |= std::exchange(coefficients_[i], x_[tables_.coefficients[i]]) != x_[tables_.coefficients[i]];
  }
  if (!has_changed) return;
  suspects_.clear();
  for (Channel& channel : channels_) {
    channel.k = 0;
    for (Member& member : std::span(members_).subspan(channel.first, channel.last - channel.first + 1)) {
      const double k = x_[network_.laws[member.reaction].k];
      if (k >= 0 && k < kInfinity) {
        channel.k += k;
      } else {
        suspects_.push_back(member.reaction);
      }
      member.sum = channel.k;
    }
  }
}

void Factored::start(double now) {
  for (Slot species = 0; species < tables_.unit; ++species) {
    upkeep_[species] = {network_.is_fixed[species] ? 0 : round_down(square_root(x_[species]) / 2), 0, 0};
  }
  refresh_all(now);
}

void Factored::refresh_all(double /*now*/) {
  read_coefficients();
  has_more_to_check_ = !tables_.riders.empty() || !suspects_.empty();
  for (Slot species = 0; species < tables_.unit; ++species) {
    owners_[species].ceiling = tables_.users[species].empty() ? kInfinity : x_[species] + upkeep_[species].slack;
  }
  for (Channel& channel : channels_) channel.bound = bound_of(channel);
  for (std::uint32_t owner = 0; owner <= tables_.unit; ++owner) {
    owners_[owner].weight = summed_weight(owner);
    upkeep_[owner].wear = 0;
    tree_.assign(owner, count_of(owner) * owners_[owner].weight);
  }
  rates_.update_all_cells();
  for (std::uint32_t i = 0; i < tables_.riders.size(); ++i)
    tree_.assign(tables_.unit + 1 + i, rates_.of(tables_.riders[i]));
  for (const std::uint32_t suspect : suspects_) rates_.of(suspect);
  tree_.rebuild();
}

void Factored::refresh(std::span<const std::uint32_t> reactions, double /*now*/) {
  for (const std::uint32_t reaction : reactions)
    tree_.set(tables_.unit + 1 + tables_.rider_index[reaction], rates_.of(reaction));
  cost_ += std::ssize(reactions) / 2;
}

void Factored::check_others(std::uint32_t reaction, double now) {
  for (const std::uint32_t suspect : suspects_) rates_.of(suspect);
  cost_ += std::ssize(suspects_) / 2;
  if (!tables_.of_riders) return;
  const Affected affected = tables_.of_riders->after(reaction, scratch_);
  rates_.update_cells(affected.cells);
  cost_ += std::ssize(affected.cells) / 2;
  refresh(affected.reactions, now);
}

double Factored::bound_of(const Channel& channel) const {
  return channel.partner == network_.one ? channel.k
                                         : channel.k * std::max(owners_[channel.partner].ceiling - channel.taken, 0.0);
}

double Factored::summed_weight(std::uint32_t owner) const {
  double weight = 0;
  for (std::uint32_t i = tables_.owned.starts[owner]; i < tables_.owned.starts[owner + 1]; ++i)
    weight += channels_[i].bound;
  return weight;
}

std::uint32_t Factored::wasted() {
  tree_.note_waste();
  return kNone;
}

// In rejected trials. A ceiling comes down once its rejections have cost as much as moving it does, and gets more
// slack if it is outgrown before they have. So each hub settles where the two costs are about equal.
double Factored::cost_of_moving(Slot partner) const {
  return 1 + static_cast<double>(tables_.users[partner].size()) / 8;
}

std::uint32_t Factored::rejected(Slot partner) {
  Upkeep& upkeep = upkeep_[partner];
  if (++upkeep.rejections >= 2 * cost_of_moving(partner)) {
    upkeep.slack = round_down(upkeep.slack * 0.6);
    move_ceiling(partner);
  }
  return kNone;
}

void Factored::raise_ceiling(Slot partner) {
  Upkeep& upkeep = upkeep_[partner];
  if (upkeep.rejections < cost_of_moving(partner)) upkeep.slack += round_down(upkeep.slack / 2) + 1;
  move_ceiling(partner);
}

void Factored::move_ceiling(Slot partner) {
  upkeep_[partner].rejections = 0;
  owners_[partner].ceiling = x_[partner] + upkeep_[partner].slack;
  for (const auto [owner, index] : tables_.users[partner]) {
    Channel& channel = channels_[index];
    double& weight = owners_[owner].weight;
    double& wear = upkeep_[owner].wear;
    const double before = std::exchange(channel.bound, bound_of(channel));
    wear += weight + channel.bound;
    weight += channel.bound - before;
    // Each update errs by at most 2^-52 of what it adds to `wear`, and the tree's margin covers 2^-30 of the weight.
    if (!(wear < 0x1p20 * weight)) {
      weight = summed_weight(owner);
      wear = 0;
    }
    if (x_[owner] > 0) tree_.set(owner, x_[owner] * weight);
  }
  cost_ += std::ssize(tables_.users[partner]) / 4;
}

bool Factored::is_sound() {
  for (std::uint32_t owner = 0; owner <= tables_.unit; ++owner) {
    const double weight = owners_[owner].weight;
    if (owner < tables_.unit && x_[owner] > owners_[owner].ceiling) return false;
    if (std::abs(weight - summed_weight(owner)) > 0x1p-31 * weight ||
        tree_.weight_of(owner) != count_of(owner) * weight)
      return false;
    for (std::uint32_t i = tables_.owned.starts[owner]; i < tables_.owned.starts[owner + 1]; ++i) {
      const Channel& channel = channels_[i];
      double rate = 0;
      for (std::uint32_t j = channel.first; j <= channel.last; ++j) rate += rates_.of(members_[j].reaction);
      const double factored = count_of(owner) * (x_[channel.partner] - channel.taken) * channel.k;
      if (channel.bound != bound_of(channel) || std::abs(factored - rate) > 1e-12 * rate) return false;
    }
  }
  rates_.update_all_cells();
  for (std::uint32_t i = 0; i < tables_.riders.size(); ++i) {
    if (tree_.weight_of(tables_.unit + 1 + i) != rates_.of(tables_.riders[i])) return false;
  }
  return tree_.is_sound();
}

}  // namespace jumpchain
