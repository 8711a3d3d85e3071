// Compiled once for each instruction set. Small means go by sequential inversion (Devroye, Non-Uniform Random Variate
// Generation, 1986, ch. X), large ones by transformed rejection. Its quick test settles most entries in one sweep; the
// rest are queued, so that the dear test, and each further try, also runs on full vectors.
#include "jumpchain/random/discrete.hpp"

#include "jumpchain/random/discrete_laws.hpp"
#include "jumpchain/random/stream.hpp"
#include "jumpchain/simd/rows.hpp"

namespace jumpchain {
inline namespace JUMPCHAIN_ISA {
namespace {

constexpr int kChunk = 256;      // entries that share a queue
constexpr int kInterleaved = 4;  // vectors that are inverted together
constexpr int kLongestSearch = 96;
// Giving up this share of the far tail, more than all roundings add up to, makes every search end.
constexpr double kTailKept = 1 - 0x1p-42;
constexpr unsigned kWholeVector = (1U << kWidth) - 1;

struct Reciprocals {
  double of[kLongestSearch + 1] = {};
  constexpr Reciprocals() {
    for (int k = 1; k <= kLongestSearch; ++k) of[k] = 1.0 / k;
  }
};
constexpr Reciprocals kReciprocals;

// Reads zeros past `count`.
JUMPCHAIN_INLINE Vector load(const double* values, int first, int count) {
  Vector result{};
  if (first + kWidth <= count) [[likely]] {
    __builtin_memcpy(&result, values + first, sizeof result);
  } else {
    each_vector<kWidth>([&](int i) JUMPCHAIN_LAMBDA { result[i] = first + i < count ? values[first + i] : 0; });
  }
  return result;
}

JUMPCHAIN_INLINE void store(Vector vector, double* values, int first, int count) {
  if (first + kWidth <= count) [[likely]] {
    __builtin_memcpy(values + first, &vector, sizeof vector);
  } else {
    each_vector<kWidth>([&](int i) JUMPCHAIN_LAMBDA {
      if (first + i < count) values[first + i] = vector[i];
    });
  }
}

JUMPCHAIN_INLINE Vector gather(const double* values, const int* places) {
  Vector result{};
  each_vector<kWidth>([&](int i) JUMPCHAIN_LAMBDA { result[i] = values[places[i]]; });
  return result;
}

// The finaliser of SplitMix64 (Steele, Lea & Flood, OOPSLA 2014).
JUMPCHAIN_INLINE std::uint64_t scramble(std::uint64_t word) {
  word = (word ^ (word >> 30)) * 0xBF58476D1CE4E5B9ULL;
  word = (word ^ (word >> 27)) * 0x94D049BB133111EBULL;
  return word ^ (word >> 31);
}

// A rejection looks at the leading bits of a pair. All 104 of them seed the pair for the next try.
JUMPCHAIN_INLINE void renew(double& u, double& v) {
  const std::uint64_t key = scramble(to_bits(u)) + to_bits(v);
  const auto uniform = [](std::uint64_t word)
                           JUMPCHAIN_LAMBDA { return from_bits((word >> 12) | to_bits(1.0)) - kUniformOffset; };
  u = uniform(scramble(key));
  v = uniform(scramble(key + 0x9E3779B97F4A7C15ULL));
}

struct Trial {
  Vector k, margin;  // `margin` is 1/2 - |w|
  unsigned is_in_doubt;
};

JUMPCHAIN_INLINE Trial propose(const Hat& hat, Vector mean, Vector u, Vector v) {
  const Vector w = u - 0.5;
  const Vector margin = 0.5 - absolute(w);
  const Vector whole = round_down(mean);  // kept apart, or a large mean would round away the fraction
  const Vector k = whole + round_down(((hat.a + hat.a) / margin + hat.b) * w + ((mean - whole) + hat.shift));
  return {k, margin,
          less_mask(margin, splat<Vector>(0.07)) | less_mask((hat.top - v) * hat.width, splat<Vector>(hat.drop))};
}

// Up to kChunk entries.
template <class Law>
struct Chunk {
  const double* parameters[Law::kParameters];
  double *u, *v, *results;
  int count;

  JUMPCHAIN_INLINE Law law_at(int first) const {
    return Law([&](int i) JUMPCHAIN_LAMBDA { return load(parameters[i], first, count); });
  }

  // Gives zero to the entries whose mean is not small.
  template <int kCount>
  JUMPCHAIN_INLINE void invert(int first) const {
    Vector term[kCount], rest[kCount], rise[kCount], fall[kCount];
    Words found[kCount] = {};
    each_vector<kCount>([&](int i) JUMPCHAIN_LAMBDA {
      const Law law = law_at(first + i * kWidth);
      const Recurrence recurrence = law.recurrence();
      const auto is_small = (law.mean > 0.0) & (law.mean < kLeastRejectionMean);
      const Decay<Vector> zero = decay_by(is_small ? recurrence.hazard : Vector{});
      // From the top down, so that a tiny mean keeps its relative precision.
      rest[i] = zero.lost * kTailKept - load(u, first + i * kWidth, count);
      term[i] = zero.kept;
      rise[i] = rest[i] > 0.0 ? recurrence.rise : Vector{};
      fall[i] = rest[i] > 0.0 ? recurrence.fall : Vector{};
    });
    for (int k = 1; k < kLongestSearch;) {
      unsigned is_open = 0;
      each_vector<kCount>([&](int i) JUMPCHAIN_LAMBDA { is_open |= less_mask(Vector{}, rest[i]); });
      if (is_open == 0) break;
      for (const int end = k + 2; k < end; ++k) {
        each_vector<kCount>([&](int i) JUMPCHAIN_LAMBDA {
          found[i] -= __builtin_bit_cast(Words, rest[i] > 0.0);  // true is -1
          term[i] *= Law::kFalls ? rise[i] * kReciprocals.of[k] - fall[i] : rise[i] * kReciprocals.of[k];
          rest[i] -= term[i];
        });
      }
    }
    each_vector<kCount>([&](int i) JUMPCHAIN_LAMBDA {
      store(from_bits(found[i] | to_bits(0x1p52)) - 0x1p52, results, first + i * kWidth, count);
    });
  }

  // Returns one bit for each entry of the group that is still in doubt.
  template <int kCount>
  JUMPCHAIN_INLINE std::uint64_t sweep(int first) const {
    unsigned is_large[kCount];
    unsigned has_small = 0;
    each_vector<kCount>([&](int i) JUMPCHAIN_LAMBDA {
      const Vector mean = law_at(first + i * kWidth).mean;
      const unsigned is_positive = less_mask(Vector{}, mean);
      is_large[i] = is_positive & ~less_mask(mean, splat<Vector>(kLeastRejectionMean));
      has_small |= is_positive ^ is_large[i];
      store(Vector{}, results, first + i * kWidth, count);
    });
    if (has_small != 0) invert<kCount>(first);
    std::uint64_t doubts = 0;
    for (int i = 0; i < kCount; ++i, first += kWidth) {
      if (is_large[i] == 0) continue;
      const Law law = law_at(first);
      const Trial trial = propose(law.hat(), law.mean, load(u, first, count), load(v, first, count));
      store(law.mean >= kLeastRejectionMean ? trial.k : load(results, first, count), results, first, count);
      doubts |= std::uint64_t{trial.is_in_doubt & is_large[i]} << (i * kWidth);
    }
    return doubts;
  }

  // Tests the queued entries in full. Those that fail stay in the queue, whose new length is returned.
  JUMPCHAIN_INLINE int test(int* queue, int length) const {
    for (int i = 0; i < kWidth; ++i) queue[length + i] = queue[length - 1];
    unsigned is_rejected[kChunk / kWidth];
    for (int first = 0; first < length; first += kWidth) {
      const int* places = queue + first;
      const Law law([&](int i) JUMPCHAIN_LAMBDA { return gather(parameters[i], places); });
      const Hat hat = law.hat();
      const Vector height = gather(v, places);
      const Trial trial = propose(hat, law.mean, gather(u, places), height);
      const Vector square = trial.margin * trial.margin;
      const Vector margin = law.margin(hat, trial.k, height * square, hat.a + hat.b * square);
      each_vector<kWidth>([&](int i) JUMPCHAIN_LAMBDA { results[places[i]] = trial.k[i]; });
      is_rejected[first / kWidth] = trial.is_in_doubt & ~less_mask(Vector{}, margin) & kWholeVector;
    }
    int kept = 0;
    for (int i = 0; i < length; ++i) {
      queue[kept] = queue[i];
      kept += static_cast<int>(is_rejected[i / kWidth] >> (i % kWidth)) & 1;
    }
    return kept;
  }

  [[gnu::noinline]] void draw() const {
    constexpr int kGroup = kInterleaved * kWidth;
    std::uint64_t doubts[kChunk / 64] = {};
    int first = 0;
    for (; first + kGroup <= count; first += kGroup) doubts[first / 64] |= sweep<kInterleaved>(first) << (first % 64);
    for (; first < count; first += kWidth) doubts[first / 64] |= sweep<1>(first) << (first % 64);

    int queue[kChunk + kWidth];
    int length = 0;
    for (first = 0; first < count; first += 64) {
      for (std::uint64_t bits = doubts[first / 64]; bits != 0; bits &= bits - 1)
        queue[length++] = first + __builtin_ctzll(bits);
    }
    while (length > 0) {
      length = test(queue, length);
      for (int i = 0; i < length; ++i) renew(u[queue[i]], v[queue[i]]);
    }
  }
};

JUMPCHAIN_INLINE int chunk_size(const Draws& draws, std::size_t first) {
  return draws.count - first < kChunk ? static_cast<int>(draws.count - first) : kChunk;
}

}  // namespace

void draw_poisson(const double* means, Draws draws) {
  for (std::size_t first = 0; first < draws.count; first += kChunk) {
    const int count = chunk_size(draws, first);
    Chunk<PoissonLaw>{{means + first}, draws.u + first, draws.v + first, draws.results + first, count}.draw();
  }
}

void draw_binomial(const double* trials, const double* yes, const double* no, Draws draws) {
  alignas(64) double chances[kChunk];
  for (std::size_t first = 0; first < draws.count; first += kChunk) {
    const int count = chunk_size(draws, first);
    double* results = draws.results + first;
    unsigned is_flipped = 0;
    for (int i = 0; i < count; i += kWidth) {
      const Vector win = load(yes + first, i, count);
      const Vector lose = load(no + first, i, count);
      store((win < lose ? win : lose) / (win + lose), chances, i, kChunk);
      is_flipped |= less_mask(lose, win);
    }
    Chunk<BinomialLaw>{{trials + first, chances}, draws.u + first, draws.v + first, results, count}.draw();
    for (int i = 0; is_flipped != 0 && i < count; i += kWidth) {
      const Vector rarer = load(results, i, count);
      const Vector commoner = load(trials + first, i, count) - rarer;
      store(load(no + first, i, count) < load(yes + first, i, count) ? commoner : rarer, results, i, count);
    }
  }
}

}  // namespace JUMPCHAIN_ISA
}  // namespace jumpchain
