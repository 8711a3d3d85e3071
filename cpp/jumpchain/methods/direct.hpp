// Gillespie's direct method (J. Comput. Phys. 22:403, 1976) for one run. It draws, sums and compares exactly as the
// lanes of direct_lanes.cpp do, so a run's numbers do not depend on which of the two advances it.
#pragma once

#include <algorithm>

#include "jumpchain/methods/rate_table.hpp"
#include "jumpchain/random/continuous.hpp"

namespace jumpchain {

// Gillespie's two draws, given the running sums of the rates.
JUMPCHAIN_INLINE Proposal draw_from_sums(std::span<const double> sums, double total, double now, Stream& stream) {
  const double wait = unit_exponential(stream) / total;
  const double pick = stream.uniform() * total;
  std::size_t chosen = 0;
  if (sums.size() <= 32) {
    for (const double sum : sums) chosen += sum <= pick ? 1 : 0;
  } else {
    chosen = std::upper_bound(sums.begin(), sums.end(), pick) - sums.begin();
  }
  return {now + wait, chosen < sums.size() ? static_cast<std::uint32_t>(chosen) : kNone};
}

class Direct : public RateTable {
 public:
  using Tables = Dependencies;

  Direct(const Tables& tables, Rates& rates, Stream& stream)
      : RateTable(rates, tables), stream_(stream), sums_(values_.size()) {}

  Proposal propose(double now) {
    double total = 0;
    for (std::size_t reaction = 0; reaction < values_.size(); ++reaction) sums_[reaction] = total += values_[reaction];
    if (total == kInfinity) rates_.refuse_total();
    return draw_from_sums(sums_, total, now, stream_);
  }

 private:
  Stream& stream_;
  std::vector<double> sums_;
};

// For a few reactions, computing every rate afresh is quicker than a branch on which ones changed.
class SmallDirect {
 public:
  // Plain mass action up to second order, as k a (b - offset).
  struct Term {
    Slot k, a, b;
    float offset;
  };
  struct Tables {
    explicit Tables(const Network& network) {
      for (const Law& law : network.laws) {
        if (!law.is_plain || law.shape > Law::Shape::kPair) break;
        terms.push_back({law.k, law.a, law.b, law.shape == Law::Shape::kPair ? 1.0F : 0.0F});
      }
      if (terms.size() < network.reaction_count() || network.cells.size() > 0) terms.clear();
    }
    std::vector<Term> terms;  // empty unless they cover the model
  };

  static bool suits(const Network& network) {
    return network.reaction_count() + network.cells.items.size() <= 32 &&
           std::ranges::none_of(network.timed, &TimedFactor::reads_state);
  }

  SmallDirect(const Tables& tables, Rates& rates, Stream& stream)
      : terms_(tables.terms), rates_(rates), stream_(stream), sums_(rates.network().reaction_count()) {}

  void start(double now) { refresh_all(now); }
  void take(Proposal /*proposal*/) {}
  void fired(std::uint32_t /*reaction*/, double /*now*/) {}
  void refresh(std::span<const std::uint32_t> /*reactions*/, double now) { refresh_all(now); }
  void refresh_all(double /*now*/) {
    const double* x = rates_.registers();
    is_plain_ = !terms_.empty() && std::ranges::all_of(terms_, [x](const Term& term) { return x[term.k] >= 0; });
  }
  static std::int64_t cost() { return 1; }

  Proposal propose(double now) {
    double total = 0;
    double* sum = sums_.data();
    if (is_plain_) {
      const double* x = rates_.registers();
      for (const Term& term : terms_) *sum++ = total += x[term.k] * x[term.a] * (x[term.b] - term.offset);
    }
    if (!is_plain_ || !(total < kInfinity)) {
      total = 0;
      rates_.update_all_cells();
      for (std::uint32_t reaction = 0; reaction < sums_.size(); ++reaction)
        sums_[reaction] = total += rates_.of(reaction);
      if (total == kInfinity) rates_.refuse_total();
    }
    return draw_from_sums(sums_, total, now, stream_);
  }

 private:
  std::span<const Term> terms_;
  Rates& rates_;
  Stream& stream_;
  std::vector<double> sums_;
  bool is_plain_ = false;
};

}  // namespace jumpchain
