#include "jumpchain/errors.hpp"

#include <array>
#include <charconv>
#include <cmath>

namespace jumpchain {

std::string show(double value) {
  if (std::isnan(value)) return "NaN";
  if (std::abs(value) < 1e16 && value == std::floor(value)) return std::to_string(static_cast<std::int64_t>(value));
  std::array<char, 32> buffer{};
  return {buffer.data(), std::to_chars(buffer.data(), buffer.data() + buffer.size(), value).ptr};
}

std::string quote(std::string_view text) {
  constexpr std::size_t kLongest = 160;
  if (text.size() <= kLongest) return "'" + std::string(text) + "'";
  std::size_t end = kLongest;
  while (end > 0 && (text[end] & 0xC0) == 0x80) --end;  // not inside a UTF-8 character
  return "'" + std::string(text.substr(0, end)) + "...'";
}

}  // namespace jumpchain
