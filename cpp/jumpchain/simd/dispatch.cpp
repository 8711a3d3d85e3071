#include "jumpchain/simd/dispatch.hpp"

#include <cstdlib>

#include "jumpchain/errors.hpp"

namespace jumpchain {

std::string_view name_of(Isa isa) { return isa == Isa::kAvx512 ? "avx512" : isa == Isa::kAvx2 ? "avx2" : "baseline"; }

bool is_supported(Isa isa) {
#if defined(__x86_64__)
  if (isa == Isa::kAvx512) return __builtin_cpu_supports("avx512f") && __builtin_cpu_supports("avx512dq");
  if (isa == Isa::kAvx2) return __builtin_cpu_supports("avx2");
#endif
  return isa == Isa::kBaseline;
}

Isa default_isa() {
  const char* variable = std::getenv("JUMPCHAIN_SIMD");
  const std::string_view wanted = variable != nullptr ? variable : "";
  for (const Isa isa : {Isa::kAvx512, Isa::kAvx2, Isa::kBaseline}) {
    if (is_supported(isa) && (wanted.empty() || wanted == name_of(isa))) return isa;
    if (wanted == name_of(isa)) {
      throw ModelError("JUMPCHAIN_SIMD is " + quote(wanted) + ", which this processor does not have; unset it");
    }
  }
  throw ModelError("JUMPCHAIN_SIMD is " + quote(wanted) + "; choose from baseline, avx2, avx512, or unset it");
}

}  // namespace jumpchain
