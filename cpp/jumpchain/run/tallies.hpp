// A row of tallies that threads add to. They are held packed, at a few bytes a bin, since a sweep has very many.
#pragma once

#include <array>
#include <atomic>
#include <mutex>

#include "jumpchain/run/tally.hpp"

namespace jumpchain {

class Tallies {
 public:
  // Throws ModelError as soon as they take more than `most_bytes`.
  Tallies(std::size_t size, std::size_t most_bytes) : packed_(size), most_bytes_(most_bytes) {}

  std::size_t size() const { return packed_.size(); }
  // Thread-safe. Leaves `addition` in an unspecified state.
  void add(std::size_t cell, Tally& addition);
  // Throws ModelError if nothing has been added there.
  void get(std::size_t cell, Tally& tally) const;
  std::string_view packed(std::size_t cell) const { return packed_[cell]; }

 private:
  std::vector<std::string> packed_;
  std::array<std::mutex, 61> locks_;
  std::atomic<std::size_t> bytes_ = 0;
  std::size_t most_bytes_;
};

}  // namespace jumpchain
