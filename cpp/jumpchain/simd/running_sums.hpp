// Sixteen running sums of whole numbers in one cache line, changed and searched without a branch.
#pragma once

#include <array>
#include <cstring>

#include "jumpchain/simd/vector.hpp"

namespace jumpchain {

class alignas(64) RunningSums {
 public:
  static constexpr unsigned kBits = 4, kSize = 1 << kBits;

  // The sum of the items before `item`.
  std::int32_t before(unsigned item) const { return sums_[item]; }

  JUMPCHAIN_INLINE void add(unsigned item, std::int32_t amount) {
    static constexpr std::array<std::int32_t, std::size_t{2} * kSize> kStep{
        0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, -1, -1, -1, -1, -1, -1, -1, -1, -1, -1, -1, -1, -1, -1, -1, -1};
    const std::int32_t* is_after = kStep.data() + (kSize - 1 - item);
#pragma GCC unroll 4
    for (unsigned i = 0; i < kSize; i += 4) {
      const Four sums = load(sums_ + i) + (load(is_after + i) & amount);
      *reinterpret_cast<Four*>(sums_ + i) = sums;
    }
  }

  // The last item before which the sum is at most `target`, which must not be negative.
  JUMPCHAIN_INLINE unsigned find(std::int32_t target) const {
    const auto is_past = [&](int i) { return load(sums_ + i) > target; };
#if defined(__SSE2__)
    const auto narrowed = [&](int i) { return _mm_packs_epi32(__m128i(is_past(i)), __m128i(is_past(i + 4))); };
    return __builtin_ctz((_mm_movemask_epi8(_mm_packs_epi16(narrowed(0), narrowed(8))) | 1 << kSize) >> 1);
#else
    const Four past = is_past(0) + is_past(4) + is_past(8) + is_past(12);  // true is -1
    return kSize - 1 + (past[0] + past[1] + past[2] + past[3]);
#endif
  }

 private:
  using Four = std::int32_t __attribute__((vector_size(16)));

  JUMPCHAIN_INLINE static Four load(const std::int32_t* from) {
    Four four;
    std::memcpy(&four, from, sizeof four);
    return four;
  }

  std::int32_t sums_[kSize] = {};
};

}  // namespace jumpchain
