#include "jumpchain/run/particle_jumps.hpp"

#include <algorithm>

#include "jumpchain/limits.hpp"
#include "jumpchain/run/sheet_run.hpp"

namespace jumpchain {
namespace {

class ParticleBlock {
 public:
  ParticleBlock(Worker& worker, const SingleJumpLayout& layout)
      : worker_(worker), request_(worker.request), layout_(layout), rows_(layout.image.size()) {
    sheet_.first = rows_[0].lane;
    sheet_.width = kLanes;
    sheet_.dt = request_.dt;
    worker.blamed_job = request_.first_job;
    const std::span<const double> start = worker.starter.registers_for(request_.first_job);
    for (Slot slot = 0; slot < rows_.size(); ++slot) fill(slot, slot < start.size() ? start[slot] : layout.image[slot]);
    fill(layout.limit, request_.times[0]);
    fill(layout.origin, request_.start);
    fill(layout.patience, kInfinity);
  }

  // Returns false, having recorded nothing, if a count or a rate needs a closer look.
  bool run(std::span<const std::uint64_t> jobs) {
    if (!load(jobs)) return false;
    for (StepReport report; report.due == 0;) {
      worker_.tick(std::ssize(rows_) / 2);
      const RateReport rates = JUMPCHAIN_CHOOSE_KERNEL(request_.isa, read_rates)(layout_, sheet_);
      if (rates.bad != 0) return false;
      if (rates.resting == sheet_.active && layout_.network.timed.empty()) break;
      report = JUMPCHAIN_CHOOSE_KERNEL(request_.isa, jump_once)(layout_, sheet_);
      if (report.overflowing != 0) return false;
    }
    for (std::size_t lane = 0; lane < jobs.size(); ++lane) record(lane, jobs[lane]);
    return true;
  }

 private:
  void fill(Slot slot, double value) { std::ranges::fill(rows_[slot].lane, value); }

  bool load(std::span<const std::uint64_t> jobs) {
    const std::size_t species_count = layout_.network.species_count;
    for (std::size_t lane = 0; lane < jobs.size(); ++lane) {
      const double* counts = &request_.overrides[(jobs[lane] - request_.first_job) * species_count];
      for (std::size_t species = 0; species < species_count; ++species) {
        const double count = counts[species];
        if (!(count >= 0 && count <= kMaxCount && count == static_cast<double>(static_cast<std::int64_t>(count))))
          return false;
        rows_[species].lane[lane] = count + 0.0;
      }
      sheet_.streams.put(static_cast<int>(lane), Stream(request_.seed, jobs[lane], 0));
    }
    fill(layout_.network.time, request_.start);
    fill(layout_.fired, 0);
    fill(layout_.taken, 0);
    sheet_.active = ~LaneMask{0} >> (kLanes - jobs.size());
    return true;
  }

  void record(std::size_t lane, std::uint64_t job) {
    const double fired = rows_[layout_.fired].lane[lane];
    std::int64_t* counts = worker_.sink.open(0, job).counts;
    for (const Slot species : worker_.plan.recorded_counts)
      *counts++ = static_cast<std::int64_t>(rows_[species].lane[lane]);
    worker_.sink.close(0, job, {.firings = static_cast<std::int64_t>(fired)});
    worker_.finished.jobs += 1;
    worker_.finished.firings += fired;
  }

  Sheet sheet_;
  Worker& worker_;
  const Request& request_;
  const SingleJumpLayout& layout_;
  std::vector<Row> rows_;
};

}  // namespace

bool are_plain_particles(const Plan& plan, const Request& request) {
  const Network& network = plan.network;
  const std::size_t species_count = network.species_count;
  const bool are_particles = request.runs == 1 && request.overridden.size() == species_count && species_count > 0 &&
                             request.overridden.back() < species_count;
  const double steps = (request.times[0] - request.start) / request.dt;
  return are_particles && request.times.size() == 1 && steps > 0 && steps < SheetRun::kStepsPerCheck / 2 &&
         network.events.empty() && network.schedules.empty() && !plan.alarm && plan.first_counter == kNone &&
         plan.recorded_values.results.empty() && std::ranges::none_of(network.is_fixed, std::identity{});
}

void jump_particles(Worker& worker, const SingleJumpLayout& layout,
                    const std::function<void(std::uint64_t job)>& run_with_course) {
  ParticleBlock block(worker, layout);
  for (std::array<std::uint64_t, kLanes> jobs{};;) {
    std::size_t count = 0;
    while (count < jobs.size() && worker.take(jobs[count])) ++count;
    if (count == 0) return;
    if (!block.run({jobs.data(), count})) std::for_each_n(jobs.begin(), count, run_with_course);
  }
}

}  // namespace jumpchain
