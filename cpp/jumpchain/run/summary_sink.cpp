#include "jumpchain/run/summary_sink.hpp"

#include <algorithm>
#include <bit>
#include <iterator>
#include <optional>
#include <utility>

#include "jumpchain/run/deriver.hpp"
#include "jumpchain/run/inbox.hpp"
#include "jumpchain/run/simulate.hpp"

namespace jumpchain {
namespace {

constexpr std::uint64_t kNoPoint = ~std::uint64_t{0};
constexpr std::uint32_t kMostRunsHeld = 1U << 31;  // by one batch, whose counters have 32 bits
constexpr int kGroup = 8;
constexpr std::size_t kListedValues = 1U << 22;  // by one batch, unless it has very many cells

// What one thread has seen of one sweep point, and not yet handed in.
struct Batch {
  std::uint64_t point = kNoPoint;
  std::uint32_t runs = 0;
  std::vector<Inbox> inboxes;         // columns by times
  std::vector<std::uint64_t> totals;  // but for the firings
  __uint128_t firings = 0;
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
  std::vector<Batch> leftovers;
};

std::size_t firing_columns(const Plan& plan) { return plan.first_counter != kNone ? plan.network.reaction_count() : 0; }

std::size_t cells_of_point(const Plan& plan, const Request& request) {
  return request.times.size() *
         (plan.recorded_counts.size() + plan.recorded_values.results.size() + firing_columns(plan));
}

class SummarySink final : public Sink {
 public:
  SummarySink(const Plan& plan, const Request& request, Shared& shared, bool derives)
      : plan_(plan),
        request_(request),
        shared_(shared),
        times_(request.times.size()),
        list_length_(
            std::clamp<std::size_t>(std::bit_floor(kListedValues / (cells_of_point(plan, request) + 1)), 256, 4096)) {
    if (derives) deriver_.emplace(plan, request);
  }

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
    if (deriver_) deriver_->derive(seat.point, seat.counts.data(), seat.values.data());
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
    batch.firings += static_cast<std::uint64_t>(outcome.firings);
    if (batch.runs == kMostRunsHeld || batch.runs == request_.runs) hand_in(batch);
  }

  // The rest is left to the calling thread, which can be interrupted.
  void finish() override { std::ranges::move(batches_, std::back_inserter(shared_.leftovers)); }

  void hand_in_leftovers(const Monitor& monitor) {
    for (Batch& batch : shared_.leftovers) hand_in(batch, monitor);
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
    batch->totals.resize(times_ + 1);
    return *batch;
  }

  template <class Number>
  void take(const std::vector<Number>& rows, Batch& batch, std::size_t first_cell) {
    const std::size_t times = times_, columns = rows.size() / times;
    for (std::size_t column = 0; column < columns; ++column) {
      Inbox* const inboxes = batch.inboxes.data() + first_cell + column * times;
      const Number* const values = rows.data() + column;
      std::size_t row = 0;
      for (; row + kGroup <= times; row += kGroup)
        take_group<kGroup>(values + row * columns, columns, batch, inboxes + row);
      for (; row < times; ++row) take_group<1>(values + row * columns, columns, batch, inboxes + row);
    }
  }

  // Finds all the counters before it changes any, so that their cache misses overlap.
  template <int kSize, class Number>
  JUMPCHAIN_INLINE void take_group(const Number* values, std::size_t stride, Batch& batch, Inbox* inboxes) {
    std::uint8_t* counters[kSize];
#pragma GCC unroll 8
    for (int i = 0; i < kSize; ++i) counters[i] = inboxes[i].counter_of(values[i * stride]);
#pragma GCC unroll 8
    for (int i = 0; i < kSize; ++i) {
      if (counters[i] != nullptr) [[likely]] {
        inboxes[i].increment(counters[i]);
      } else {
        keep(static_cast<double>(values[i * stride]), batch, inboxes + i - batch.inboxes.data());
      }
    }
  }

  // Cells take turns to hand in their lists, so that no single run has to wait for all of them.
  [[gnu::noinline]] void keep(double value, Batch& batch, std::size_t cell) {
    const std::size_t listed = batch.inboxes[cell].keep(value, batch.runs);
    if (((batch.runs + cell) & (list_length_ - 1)) == 0 || listed > list_length_) hand_in(batch, cell, false);
  }

  std::size_t place_of(const Batch& batch) const { return batch.point - request_.first_job / request_.runs; }

  void hand_in(Batch& batch, std::size_t cell, bool with_window) {
    batch.inboxes[cell].drain(sorted_, with_window);
    if (sorted_.empty()) return;
    tally_.assign(sorted_);
    shared_.tallies.add(place_of(batch) * batch.inboxes.size() + cell, tally_);
  }

  void hand_in(Batch& batch, const Monitor& monitor = {}) {
    if (std::exchange(batch.runs, 0) == 0) return;
    for (std::size_t cell = 0; cell < batch.inboxes.size(); ++cell) {
      hand_in(batch, cell, true);
      if (monitor && cell % 1024 == 1023) monitor({static_cast<double>(request_.end_job - request_.first_job), 0});
    }
    const std::lock_guard lock(shared_.totals_mutex);
    std::uint64_t* total = &shared_.totals[place_of(batch) * (times_ + 3)];
    for (std::uint64_t& part : batch.totals) *total++ += std::exchange(part, 0);
    const __uint128_t firings = std::exchange(batch.firings, 0) + total[0];
    total[0] = static_cast<std::uint64_t>(firings);
    total[1] += static_cast<std::uint64_t>(firings >> 64);
  }

  const Plan& plan_;
  const Request& request_;
  Shared& shared_;
  std::size_t times_;
  std::size_t list_length_;  // a power of two
  std::optional<Deriver> deriver_;
  std::vector<Seat> seats_;
  std::vector<Batch> batches_;
  std::vector<Tally::Bin> sorted_;
  Tally tally_;
};

}  // namespace

void summarize(const Plan& plan, const Plan* without_values, const Request& request, Tallies& tallies,
               std::span<std::uint64_t> totals, const Monitor& monitor) {
  if (request.runs == 0 || request.end_job <= request.first_job) throw ModelError("there must be at least one run");
  const std::uint64_t points = (request.end_job - 1) / request.runs - request.first_job / request.runs + 1;
  if (tallies.size() != points * cells_of_point(plan, request) || totals.size() != points * (request.times.size() + 3))
    throw ModelError("the tallies and totals do not fit the request");
  const bool derives = without_values != nullptr;
  if (derives &&
      (&without_values->network != &plan.network || !plan.network.counts_determine_values() ||
       plan.recorded_counts.size() != plan.network.species_count || !std::ranges::is_sorted(plan.recorded_counts) ||
       without_values->recorded_counts != plan.recorded_counts ||
       firing_columns(*without_values) != firing_columns(plan) || !without_values->recorded_values.results.empty()))
    throw ModelError("these values cannot be derived from the recorded counts");
  Shared shared{tallies, totals, {}, {}};
  simulate(
      derives ? *without_values : plan, request,
      [&] { return std::make_unique<SummarySink>(plan, request, shared, derives); }, monitor);
  SummarySink(plan, request, shared, false).hand_in_leftovers(monitor);
}

}  // namespace jumpchain
