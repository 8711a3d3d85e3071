// What a formula needs to be written once for a double, a Vector and a Pack. On a pack, each operation is issued for
// every vector before the next begins, so a long chain of them costs little more than on one vector.
#pragma once

#include "jumpchain/simd/pack.hpp"

namespace jumpchain {
inline namespace JUMPCHAIN_ISA {

// Applies a function that takes doubles or vectors.
template <class F, class T, class... Rest>
JUMPCHAIN_INLINE T lift(F function, const T& first, const Rest&... rest) {
  if constexpr (std::is_same_v<T, Pack>) {
    return Pack::of([&](int v) JUMPCHAIN_LAMBDA { return function(first.part[v], rest.part[v]...); });
  } else {
    return function(first, rest...);
  }
}

struct PackOfWords {
  Pack bits;
};

JUMPCHAIN_INLINE PackOfWords to_bits(const Pack& x) { return {x}; }
JUMPCHAIN_INLINE Pack from_bits(const PackOfWords& x) { return x.bits; }

#define JUMPCHAIN_WORDS_OPERATOR(symbol)                                                                    \
  JUMPCHAIN_INLINE PackOfWords operator symbol(const PackOfWords& a, std::uint64_t b) {                     \
    return {lift([b](Vector part) JUMPCHAIN_LAMBDA { return from_bits(to_bits(part) symbol b); }, a.bits)}; \
  }
JUMPCHAIN_WORDS_OPERATOR(+)
JUMPCHAIN_WORDS_OPERATOR(&)
JUMPCHAIN_WORDS_OPERATOR(|)
JUMPCHAIN_WORDS_OPERATOR(<<)
JUMPCHAIN_WORDS_OPERATOR(>>)
#undef JUMPCHAIN_WORDS_OPERATOR

JUMPCHAIN_INLINE Pack operator+(double a, const Pack& b) { return Pack::all(a) + b; }
JUMPCHAIN_INLINE Pack operator-(double a, const Pack& b) { return Pack::all(a) - b; }
JUMPCHAIN_INLINE Pack operator*(double a, const Pack& b) { return Pack::all(a) * b; }
JUMPCHAIN_INLINE Pack operator/(double a, const Pack& b) { return Pack::all(a) / b; }

JUMPCHAIN_INLINE Pack square_root(const Pack& x) {
  return lift([](Vector part) JUMPCHAIN_LAMBDA { return square_root(part); }, x);
}
JUMPCHAIN_INLINE Pack round_down(const Pack& x) {
  return lift([](Vector part) JUMPCHAIN_LAMBDA { return round_down(part); }, x);
}
JUMPCHAIN_INLINE unsigned less_mask(const Pack& a, const Pack& b) {
  unsigned mask = 0;
  each_vector<kPackVectors>([&](int v) JUMPCHAIN_LAMBDA { mask |= less_mask(a.part[v], b.part[v]) << (v * kWidth); });
  return mask;
}

// a < b ? yes : no, lane by lane.
template <class T>
JUMPCHAIN_INLINE T if_less(const T& a, const T& b, const T& yes, const T& no) {
  return lift([](auto p, auto q, auto r, auto s) JUMPCHAIN_LAMBDA { return p < q ? r : s; }, a, b, yes, no);
}

// Both ignore a NaN in `b`.
template <class T>
JUMPCHAIN_INLINE T lesser(const T& a, const T& b) {
  return lift([](auto p, auto q) JUMPCHAIN_LAMBDA { return q < p ? q : p; }, a, b);
}
template <class T>
JUMPCHAIN_INLINE T greater(const T& a, const T& b) {
  return lift([](auto p, auto q) JUMPCHAIN_LAMBDA { return q > p ? q : p; }, a, b);
}

}  // namespace JUMPCHAIN_ISA
}  // namespace jumpchain
