#include "jumpchain/run/summary_sink.hpp"

#include <algorithm>
#include <bit>
#include <cmath>
#include <utility>

#include "jumpchain/limits.hpp"
#include "jumpchain/run/simulate.hpp"

namespace jumpchain {
namespace {

constexpr std::uint64_t kNoPoint = ~std::uint64_t{0};
constexpr std::uint32_t kMostRunsHeld = 1U << 31;  // keeps a window's counters from wrapping
constexpr std::size_t kFirstReview = 32, kMostStrays = 4096;
constexpr double kWidestWindow = 4096;

// One thread's newest values of one quantity at one time. Whole numbers near one another cost one increment, in a
// window of counters; the rest wait in a list. Which way a value takes has no effect on the tally that it ends in.
class Inbox {
 public:
  bool counts(std::int64_t value) {
    const auto offset = static_cast<std::uint64_t>(value - base_);
    if (offset >= window_.size()) return false;
    ++window_[offset];
    return true;
  }
  bool counts(double value) {
    if (!(std::abs(value) <= kMaxCount)) return false;
    const auto whole = static_cast<std::int64_t>(value);
    return static_cast<double>(whole) == value && counts(whole);
  }

  // Takes a value that the window did not. Returns whether the list is full.
  bool keep(double value, std::uint32_t runs_so_far) {
    strays_.push_back(value);
    if (strays_.size() >= kFirstReview && std::has_single_bit(strays_.size())) widen(runs_so_far);
    return strays_.size() >= kMostStrays;
  }

  // Moves the list, and the window too if asked, into `sorted`.
  void drain(std::vector<Tally::Bin>& sorted, bool with_window) {
    sorted.clear();
    const auto numbers_end = std::partition(strays_.begin(), strays_.end(), [](double x) { return x == x; });
    std::sort(strays_.begin(), numbers_end);
    auto stray = strays_.begin();
    for (std::size_t i = 0; with_window && i < window_.size(); ++i) {
      if (window_[i] == 0) continue;
      const auto value = static_cast<double>(base_ + static_cast<std::int64_t>(i));
      for (; stray != strays_.end() && *stray < value; ++stray) sorted.push_back({*stray, 1});
      sorted.push_back({value, window_[i]});
    }
    for (; stray != strays_.end(); ++stray) sorted.push_back({*stray, 1});
    strays_.clear();
    if (with_window) window_.clear();
  }

 private:
  // Stretches the window over the listed values, unless it would then be mostly empty.
  void widen(std::uint32_t runs_so_far) {
    double low = window_.empty() ? kInfinity : static_cast<double>(base_);
    double high = window_.empty() ? -kInfinity : static_cast<double>(base_ + std::ssize(window_) - 1);
    for (const double value : strays_) {
      if (!(std::abs(value) <= kMaxCount) || value != static_cast<double>(static_cast<std::int64_t>(value))) return;
      low = std::min(low, value);
      high = std::max(high, value);
    }
    if (high - low >= std::min(kWidestWindow, 4.0 * runs_so_far)) return;
    const auto base = static_cast<std::int64_t>(low);
    std::vector<std::uint32_t> wider(static_cast<std::size_t>(high - low) + 1);
    if (!window_.empty()) std::ranges::copy(window_, wider.begin() + (base_ - base));
    window_ = std::move(wider);
    base_ = base;
    for (const double value : strays_) counts(value);
    strays_.clear();
  }

  std::int64_t base_ = 0;
  std::vector<std::uint32_t> window_;
  std::vector<double> strays_;
};

// What one thread has seen of one sweep point, and not yet handed in.
struct Batch {
  std::uint64_t point = kNoPoint;
  std::uint32_t runs = 0;
  std::vector<Inbox> inboxes;  // columns by times
  std::vector<std::uint64_t> totals;
};

struct Seat {
  std::uint64_t point = kNoPoint;
  std::vector<std::int64_t> counts, firings;
  std::vector<double> values;
};

struct Shared {
  Tallies& tallies;
  std::span<std::uint64_t> totals;
  std::mutex totals_mutex;
};

std::size_t firing_columns(const Plan& plan) { return plan.first_counter != kNone ? plan.network.reaction_count() : 0; }

std::size_t cells_of_point(const Plan& plan, const Request& request) {
  return request.times.size() *
         (plan.recorded_counts.size() + plan.recorded_values.results.size() + firing_columns(plan));
}

class SummarySink final : public Sink {
 public:
  SummarySink(const Plan& plan, const Request& request, Shared& shared)
      : plan_(plan), request_(request), shared_(shared), times_(request.times.size()) {}

  Rows open(int index, std::uint64_t job) override {
    if (index >= std::ssize(seats_)) seats_.resize(index + 1);
    Seat& seat = seats_[index];
    seat.point = job / request_.runs;
    seat.counts.resize(times_ * plan_.recorded_counts.size());
    seat.values.resize(times_ * plan_.recorded_values.results.size());
    seat.firings.resize(times_ * firing_columns(plan_));
    return {seat.counts.data(), seat.values.data(), seat.firings.data()};
  }

  void close(int index, std::uint64_t /*job*/, const Outcome& outcome) override {
    Seat& seat = seats_[index];
    Batch& batch = batch_for(seat.point);
    seat.point = kNoPoint;
    ++batch.runs;
    take(seat.counts, batch, 0);
    take(seat.values, batch, seat.counts.size());
    take(seat.firings, batch, seat.counts.size() + seat.values.size());
    if (outcome.stop_time < kInfinity) {
      const std::size_t row = std::ranges::lower_bound(request_.times, outcome.stop_time) - request_.times.begin();
      if (row < times_) ++batch.totals[row];
    }
    batch.totals[times_] += outcome.is_capped ? 1 : 0;
    batch.totals[times_ + 1] += outcome.firings;
    if (batch.runs == kMostRunsHeld || batch.runs == request_.runs) hand_in(batch);
  }

  void finish() override {
    for (Batch& batch : batches_) hand_in(batch);
  }

 private:
  // Jobs are handed out in order, so a point that no seat is working on will not come back.
  Batch& batch_for(std::uint64_t point) {
    auto batch = std::ranges::find(batches_, point, &Batch::point);
    if (batch != batches_.end()) return *batch;
    batch = std::ranges::find_if(batches_, [&](const Batch& old) {
      return old.runs == 0 || std::ranges::find(seats_, old.point, &Seat::point) == seats_.end();
    });
    if (batch == batches_.end()) batch = batches_.emplace(batch);
    hand_in(*batch);
    batch->point = point;
    batch->inboxes.resize(cells_of_point(plan_, request_));
    batch->totals.resize(times_ + 2);
    return *batch;
  }

  template <class Number>
  void take(const std::vector<Number>& rows, Batch& batch, std::size_t first_cell) {
    const std::size_t times = times_, columns = rows.size() / times;
    Inbox* inbox = batch.inboxes.data() + first_cell;
    for (std::size_t column = 0; column < columns; ++column) {
      const Number* value = rows.data() + column;
      for (std::size_t row = 0; row < times; ++row, ++inbox) {
        if (inbox->counts(value[row * columns])) [[likely]]
          continue;
        if (inbox->keep(static_cast<double>(value[row * columns]), batch.runs))
          hand_in(batch, inbox - batch.inboxes.data(), false);
      }
    }
  }

  std::size_t place_of(const Batch& batch) const { return batch.point - request_.first_job / request_.runs; }

  void hand_in(Batch& batch, std::size_t cell, bool with_window) {
    batch.inboxes[cell].drain(sorted_, with_window);
    if (sorted_.empty()) return;
    tally_.assign(sorted_);
    shared_.tallies.add(place_of(batch) * batch.inboxes.size() + cell, tally_);
  }

  void hand_in(Batch& batch) {
    if (std::exchange(batch.runs, 0) == 0) return;
    for (std::size_t cell = 0; cell < batch.inboxes.size(); ++cell) hand_in(batch, cell, true);
    const std::lock_guard lock(shared_.totals_mutex);
    std::uint64_t* total = &shared_.totals[place_of(batch) * batch.totals.size()];
    for (std::uint64_t& part : batch.totals) *total++ += std::exchange(part, 0);
  }

  const Plan& plan_;
  const Request& request_;
  Shared& shared_;
  std::size_t times_;
  std::vector<Seat> seats_;
  std::vector<Batch> batches_;
  std::vector<Tally::Bin> sorted_;
  Tally tally_;
};

}  // namespace

void summarize(const Plan& plan, const Request& request, Tallies& tallies, std::span<std::uint64_t> totals,
               const Monitor& monitor) {
  if (request.runs == 0 || request.end_job <= request.first_job) throw ModelError("there must be at least one run");
  const std::uint64_t points = (request.end_job - 1) / request.runs - request.first_job / request.runs + 1;
  if (tallies.size() != points * cells_of_point(plan, request) || totals.size() != points * (request.times.size() + 2))
    throw ModelError("the tallies and totals do not fit the request");
  Shared shared{tallies, totals, {}};
  simulate(
      plan, request, [&] { return std::make_unique<SummarySink>(plan, request, shared); }, monitor);
}

}  // namespace jumpchain
