// Which instruction set the kernels use, chosen at run time.
#pragma once

#include <cstdint>
#include <string_view>

namespace jumpchain {

enum class Isa : std::uint8_t { kBaseline, kAvx2, kAvx512 };

std::string_view name_of(Isa isa);
bool is_supported(Isa isa);

// The best supported set, unless the environment variable JUMPCHAIN_SIMD names another.
Isa default_isa();

// Each kernel source is compiled once per set, and defines its entry in that set's namespace.
#if defined(__x86_64__)
#define JUMPCHAIN_DECLARE_KERNEL(...) \
  inline namespace baseline {         \
  __VA_ARGS__;                        \
  }                                   \
  inline namespace avx2 {             \
  __VA_ARGS__;                        \
  }                                   \
  inline namespace avx512 {           \
  __VA_ARGS__;                        \
  }
#define JUMPCHAIN_CHOOSE_KERNEL(isa, name) \
  ((isa) == Isa::kAvx512 ? avx512::name : (isa) == Isa::kAvx2 ? avx2::name : baseline::name)
#else
#define JUMPCHAIN_DECLARE_KERNEL(...) \
  inline namespace baseline {         \
  __VA_ARGS__;                        \
  }
#define JUMPCHAIN_CHOOSE_KERNEL(isa, name) ((void)(isa), baseline::name)
#endif

}  // namespace jumpchain
