// The errors that reach users, and helpers for wording them.
#pragma once

#include <cstdint>
#include <stdexcept>
#include <string>
#include <string_view>

namespace jumpchain {

// A bad model or argument.
class ModelError : public std::invalid_argument {
 public:
  using std::invalid_argument::invalid_argument;
  // Which entry of the model is at fault, where known, so that a loader can name the line.
  std::string_view part;  // "species", "parameter", "derived", "reaction" or "event"
  std::size_t index = 0;
  std::int64_t point = -1;  // flat index of the sweep point, where known
};

// A run reached a state from which it cannot go on.
class SimulationError : public std::runtime_error {
 public:
  using std::runtime_error::runtime_error;
  std::int64_t point = -1;  // flat index of the sweep point, where known
};

// The shortest text that reads back as `value`; whole numbers have no exponent.
std::string show(double value);

// `text` in quotes, shortened if it would swamp a message.
std::string quote(std::string_view text);

}  // namespace jumpchain
