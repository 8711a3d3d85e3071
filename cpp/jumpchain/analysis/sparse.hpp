// What the kernels of the analyses share.
#pragma once

#include <cstdint>
#include <functional>
#include <span>
#include <utility>

namespace jumpchain::analysis {

// A view of a square matrix in compressed rows.
struct SparseRows {
  std::span<const std::int64_t> starts;
  std::span<const std::int32_t> columns;
  std::span<const double> values;

  std::int32_t size() const { return static_cast<std::int32_t>(starts.size()) - 1; }
};

// Calls `poll`, which may throw to cancel, after every few milliseconds' worth of work.
class Heartbeat {
 public:
  explicit Heartbeat(std::function<void()> poll) : poll_(std::move(poll)) {}

  void operator()(std::int64_t operations) {
    since_poll_ += operations;
    if (since_poll_ < kOperationsPerPoll) return;
    since_poll_ = 0;
    poll_();
  }

 private:
  static constexpr std::int64_t kOperationsPerPoll = 4'000'000;
  std::function<void()> poll_;
  std::int64_t since_poll_ = 0;
};

}  // namespace jumpchain::analysis
