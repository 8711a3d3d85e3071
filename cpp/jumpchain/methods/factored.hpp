// An exact method for large networks, stated in docs/large-networks.md. It joins partial propensities (Ramaswamy,
// González-Segredo & Sbalzarini, J. Chem. Phys. 130:244104, 2009) with rejection against bounds on counts (Thanh,
// Priami & Zunino, J. Chem. Phys. 141:134116, 2014).
//
// A trial picks an owner, then one of its channels with the partner's count replaced by a ceiling, and stands in
// proportion to the true count. So a firing changes a few weights, however many reactions read the species it changed.
#pragma once

#include <algorithm>

#include "jumpchain/methods/channels.hpp"
#include "jumpchain/methods/rates.hpp"
#include "jumpchain/methods/weight_tree.hpp"
#include "jumpchain/random/continuous.hpp"

namespace jumpchain {

class Factored {
 public:
  using Tables = Channels;

  Factored(const Tables& tables, Rates& rates, Stream& stream);

  void start(double now);
  void take(Proposal /*proposal*/) {}
  void refresh(std::span<const std::uint32_t> reactions, double now);
  void refresh_all(double now);
  std::int64_t cost() { return std::exchange(cost_, 4); }

  JUMPCHAIN_INLINE Proposal propose(double now) {
    const double total = tree_.total();
    if (!(total > 0 && total < kInfinity)) [[unlikely]] {
      if (total != 0) rates_.refuse_total();
      return {kInfinity, kNone};
    }
    // While the total stands, trials share one logarithm for their waits. Sixteen uniforms cannot underflow.
    double product = 1;
    std::uint32_t reaction = kNone;
    for (int trial = 0; trial < 16 && reaction == kNone && tree_.total() == total; ++trial) {
      product *= stream_.uniform();
      reaction = try_once(stream_.uniform());
    }
    return {now - log_of_normal(product) / total, reaction};
  }

  JUMPCHAIN_INLINE void fired(std::uint32_t reaction, double now) {
    for (const Amount& change : network_.changes[reaction]) {
      const Slot species = change.species;
      if (x_[species] > owners_[species].ceiling) [[unlikely]]
        raise_ceiling(species);
      tree_.set(species, x_[species] * owners_[species].weight);
    }
    if (has_more_to_check_) check_others(reaction, now);
  }

  // Whether every ceiling, weight and sum is what the state demands. Slow; for tests.
  bool is_sound();

 private:
  struct Owner {
    double weight = 0;   // of one individual: over its channels, k times the partner's ceiling
    double ceiling = 0;  // on its own count as a partner; infinite if it is none
  };
  struct Upkeep {
    double slack = 0;       // of the ceiling over the count when it was set
    double rejections = 0;  // that the ceiling has caused since
    double wear = 0;        // the weights that its weight has passed through since it was last summed afresh
  };
  struct Channel {
    double k;      // over its reactions
    double bound;  // k times the partner's ceiling
    Slot partner;
    float taken;
    std::uint32_t first, last;  // in `members_`
  };
  struct Member {
    double sum;  // of k in its channel, up to and with it
    std::uint32_t reaction;
  };

  JUMPCHAIN_INLINE std::uint32_t try_once(double u) {
    auto [owner, offset] = tree_.pick(u);
    if (owner > tables_.unit)
      return offset < tree_.weight_of(owner) ? tables_.riders[owner - tables_.unit - 1] : wasted();
    const double count = count_of(owner);
    const Channel* channel = channels_.data() + tables_.owned.starts[owner];
    const Channel* const end = channels_.data() + tables_.owned.starts[owner + 1];
    while (offset >= count * channel->bound) {
      offset -= count * channel->bound;
      if (++channel == end) return wasted();
    }
    const double combinations = count * (x_[channel->partner] - channel->taken);
    if (!(offset < combinations * channel->k)) return rejected(channel->partner);
    const Member* member = members_.data() + channel->first;
    for (std::uint32_t size = channel->last - channel->first + 1; size > 1; size -= size / 2) {
      member += offset >= combinations * member[size / 2 - 1].sum ? size / 2 : 0;
    }
    return member->reaction;
  }

  double count_of(std::uint32_t owner) const { return x_[owner == tables_.unit ? network_.one : owner]; }
  double bound_of(const Channel& channel) const;
  double summed_weight(std::uint32_t owner) const;
  std::uint32_t wasted();
  std::uint32_t rejected(Slot partner);
  double cost_of_moving(Slot partner) const;
  void raise_ceiling(Slot partner);
  void move_ceiling(Slot partner);
  void read_coefficients();
  void check_others(std::uint32_t reaction, double now);

  const Tables& tables_;
  Rates& rates_;
  Stream& stream_;
  const Network& network_;
  const double* x_;
  WeightTree tree_;  // owners, then riders
  std::vector<Owner> owners_;
  std::vector<Upkeep> upkeep_;
  std::vector<Channel> channels_;
  std::vector<Member> members_;
  std::vector<double> coefficients_;     // as last read
  std::vector<std::uint32_t> suspects_;  // reactions whose k is bad, which is an error once they are not off
  bool has_more_to_check_ = false;
  Dependencies::Scratch scratch_;
  std::int64_t cost_ = 0;
};

}  // namespace jumpchain
