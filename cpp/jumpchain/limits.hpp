// Stated limits, far above real use; docs/validation.md lists them for users.
#pragma once

#include <cstddef>

namespace jumpchain {

inline constexpr double kMaxCount = 0x1p53;  // doubles hold every whole number up to here
inline constexpr int kMaxNesting = 1000;
inline constexpr std::size_t kMaxExpressionBytes = 10'000'000;
inline constexpr std::size_t kMaxDefinitionChain = 100'000;
inline constexpr double kMaxCoefficient = 1e9;
inline constexpr double kMaxMassActionOrder = 100;  // keeps n! well inside the range of doubles
inline constexpr std::size_t kMaxEventCascade = 1'000'000;
inline constexpr double kMaxClocks = 2e8;

}  // namespace jumpchain
