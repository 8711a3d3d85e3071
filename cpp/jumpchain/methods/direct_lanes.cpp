// Compiled once for each instruction set. Its draws, sums and comparisons mirror direct.hpp and run/exact_run.hpp.
#include "jumpchain/methods/direct_lanes.hpp"

#include "jumpchain/expr/vm_rows.hpp"
#include "jumpchain/methods/window.hpp"
#include "jumpchain/simd/pack.hpp"

namespace jumpchain {
inline namespace JUMPCHAIN_ISA {
namespace {

constexpr Row kZeros{};

// The lanes in which test(v) sets a bit.
template <class Test>
JUMPCHAIN_INLINE LaneMask lanes_where(Test test) {
  LaneMask mask = 0;
  each_vector([&](int v) JUMPCHAIN_LAMBDA { mask |= test(v) << (v * kWidth); });
  return mask;
}

template <bool kSharesCoefficients>
JUMPCHAIN_INLINE void sum_rates(const Network& network, const Row* x, Row* sums) {
  const Factor* factors = network.factors.data();
  for (int pack = 0; pack < kPacks; ++pack) {
    const auto read = [&](Slot slot) JUMPCHAIN_LAMBDA { return Pack::load(x[slot], pack); };
    Pack total = Pack::all(0);
    Row* sum = sums;
    for (const Law& law : network.laws) {
      total =
          total + rate_of<true>(law, factors, kSharesCoefficients ? Pack::all(x[law.k].lane[0]) : read(law.k), read);
      total.store(*sum++, pack);
    }
  }
}

// Returns the lanes whose proposal cannot simply be taken.
JUMPCHAIN_INLINE LaneMask propose(Lanes& lanes, const Row& now, const Row& totals) {
  Row uniforms;
  for (int v = 0; v < kVectors; ++v) {
    VectorStream stream(lanes.streams, v);
    vectors(uniforms)[v] = stream.uniform();
    vectors(lanes.pick)[v] = stream.uniform() * vectors(totals)[v];
  }
  return ~lanes_where([&](int v) JUMPCHAIN_LAMBDA {
    const Vector total = vectors(totals)[v];
    const Vector time = vectors(now)[v] - log_of_normal(vectors(uniforms)[v]) / total;
    vectors(lanes.next_time)[v] = time;
    return less_mask(time, vectors(lanes.limit)[v]) & less_mask(total, splat<Vector>(kInfinity));
  });
}

// Turns rejected proposals into no firing. Returns the lanes whose window is used up.
JUMPCHAIN_INLINE LaneMask thin(const LaneModel& model, Lanes& lanes, const Row& uniforms) {
  const Network& network = *model.network;
  Vector* rejections = vectors(lanes.x[model.rejections]);
  Vector* pick = vectors(lanes.pick);
  std::uint32_t evaluated = kNone;
  for (const std::uint32_t reaction : network.timed_reactions) {
    const std::uint32_t index = network.laws[reaction].timed;
    const TimedFactor& factor = network.timed[index];
    if (index != evaluated) execute_rows(factor.code.program, lanes.x);
    evaluated = index;
    const Vector* below = vectors(reaction > 0 ? lanes.sums[reaction - 1] : kZeros);
    for (int v = 0; v < kVectors; ++v) {
      const Vector value = vectors(lanes.x[factor.code.result])[v];
      const Vector refused =
          vectors(uniforms)[v] * vectors(lanes.x[factor.bound])[v] < value ? Vector{} : splat<Vector>(1);
      const Vector checked = value >= 0.0 ? (value < kInfinity ? refused : value) : splat<Vector>(kInfinity);
      const Vector counted =
          pick[v] >= below[v] ? (pick[v] < vectors(lanes.sums[reaction])[v] ? checked : Vector{}) : Vector{};
      rejections[v] += counted;
      pick[v] = counted > 0.0 ? splat<Vector>(kInfinity) : pick[v];
    }
  }
  return ~lanes_where(
      [&](int v) JUMPCHAIN_LAMBDA { return less_mask(rejections[v], splat<Vector>(Window::kMostRejections)); });
}

// Each lane gets the word of the first reaction whose sum exceeds its pick, and unpacks it without any look-up.
JUMPCHAIN_INLINE void fire_packed(const LaneModel& model, Lanes& lanes, std::size_t count) {
  const std::uint64_t* words = model.words.data();
  Row* x = lanes.x;
  for (int pack = 0; pack < kPacks; ++pack) {
    const Pack pick = Pack::load(lanes.pick, pack);
    Pack word = Pack::all(from_bits(words[count]));
    for (std::size_t reaction = count; reaction-- > 0;) {
      const Pack sum = Pack::load(lanes.sums[reaction], pack);
      const Vector own = from_bits(Words{} + words[reaction]);
      word = Pack::of([&](int v) JUMPCHAIN_LAMBDA { return pick.part[v] < sum.part[v] ? own : word.part[v]; });
    }
    for (const Field field : model.fields) {
      const Pack biased = Pack::of(
          [&](int v) JUMPCHAIN_LAMBDA { return from_bits((to_bits(word.part[v]) & field.mask) | field.exponent); });
      (Pack::load(x[field.slot], pack) + (biased - field.zero)).store(x[field.slot], pack);
    }
  }
}

JUMPCHAIN_INLINE void fire_lane_by_lane(const LaneModel& model, Lanes& lanes, std::size_t count) {
  Row chosen;
  for (int pack = 0; pack < kPacks; ++pack) {
    const Pack pick = Pack::load(lanes.pick, pack);
    Pack index = Pack::all(from_bits(std::uint64_t{count}));
    for (std::size_t reaction = 0; reaction < count; ++reaction) {
      const Pack sum = Pack::load(lanes.sums[reaction], pack);
      index = Pack::of([&](int v) JUMPCHAIN_LAMBDA {
        return from_bits(to_bits(index.part[v]) + __builtin_bit_cast(Words, pick.part[v] < sum.part[v]));  // true is -1
      });
    }
    index.store(chosen, pack);
  }
  const Amount* updates = model.updates->items.data();
  const std::uint32_t* starts = model.updates->starts.data();
  Row* x = lanes.x;
  for (int lane = 0; lane < kLanes; ++lane) {
    const std::uint64_t reaction = to_bits(chosen.lane[lane]);
    if (reaction == count) continue;
    for (std::uint32_t i = starts[reaction]; i < starts[reaction + 1]; ++i)
      x[updates[i].species].lane[lane] += updates[i].count;
  }
}

}  // namespace

[[gnu::flatten]] void advance_direct(const LaneModel& model, Lanes& lanes, LaneService& service) {
  const Network& network = *model.network;
  const std::size_t count = network.laws.size();
  const bool is_timed = !network.timed.empty();
  Row* x = lanes.x;
  Vector* now = vectors(x[network.time]);
  Vector* fired = vectors(x[model.fired]);
  const Row& totals = lanes.sums[count - 1];
  Row thinning_uniforms;
  while (lanes.steps_left-- > 0) {
    execute_rows(network.cells.items, x);
    lanes.shares_coefficients ? sum_rates<true>(network, x, lanes.sums) : sum_rates<false>(network, x, lanes.sums);
    for (int v = 0; is_timed && v < kVectors; ++v)
      vectors(thinning_uniforms)[v] = VectorStream(lanes.streams, v).uniform();
    if (const LaneMask held = propose(lanes, x[network.time], totals) & lanes.live; held != 0)
      service.before_firing(held);
    each_vector([&](int v) JUMPCHAIN_LAMBDA { now[v] = vectors(lanes.next_time)[v]; });

    LaneMask alarmed = is_timed ? thin(model, lanes, thinning_uniforms) : 0;
    model.words.empty() ? fire_lane_by_lane(model, lanes, count) : fire_packed(model, lanes, count);
    each_vector([&](int v) JUMPCHAIN_LAMBDA {
      fired[v] += vectors(lanes.pick)[v] < vectors(totals)[v] ? splat<Vector>(1) : Vector{};
    });
    if (model.alarm != nullptr) {
      execute_rows(model.alarm->program, x);
      alarmed |=
          lanes_where([&](int v) JUMPCHAIN_LAMBDA { return less_mask(Vector{}, vectors(x[model.alarm->result])[v]); });
    }
    if ((alarmed & lanes.live) != 0) service.after_firing(alarmed & lanes.live);
  }
}

}  // namespace JUMPCHAIN_ISA
}  // namespace jumpchain
