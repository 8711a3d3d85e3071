// Lets long work be interrupted at nearly no cost: it counts steps, and looks up only once in so many.
#pragma once

#include <cstdint>

namespace jumpchain {

class Pulse {
 public:
  virtual ~Pulse() = default;

  // `steps` is the work since the last call, in firings of a small model. May throw, to cancel.
  void tick(std::int64_t steps = 1) {
    countdown_ -= steps;
    if (countdown_ < 0) [[unlikely]]
      countdown_ = beat();
  }

 private:
  // Returns the number of steps until the next beat.
  virtual std::int64_t beat() { return std::int64_t{1} << 40; }

  std::int64_t countdown_ = 16;
};

}  // namespace jumpchain
