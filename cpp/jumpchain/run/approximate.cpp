#include "jumpchain/run/approximate.hpp"

#include <cmath>

#include "jumpchain/errors.hpp"
#include "jumpchain/methods/single_jump.hpp"
#include "jumpchain/run/particle_jumps.hpp"
#include "jumpchain/run/sheet_run.hpp"

namespace jumpchain {
namespace {

class SingleJumpRun final : public SheetRun {
 public:
  SingleJumpRun(Worker& worker, int width)
      : SingleJumpRun(worker, worker.plan.tables<Planned<SingleJumpLayout>>(), width) {}

 private:
  SingleJumpRun(Worker& worker, const SingleJumpLayout& layout, int width)
      : SheetRun(worker, layout, width), jumps_(layout) {}

  void step() override {
    const StepReport report = JUMPCHAIN_CHOOSE_KERNEL(worker_.request.isa, jump_once)(jumps_, sheet_);
    refuse_overflows(report.overflowing);
    for_each(report.due, [&](int lane) { attend(lane); });
  }

  const SingleJumpLayout& jumps_;
};

}  // namespace

void check_approximate(const Plan& plan, const Request& request) {
  const Network& network = plan.network;
  const bool leaps = request.method == Method::kTauLeap;
  if (!network.sojourns.empty()) {
    throw ModelError(std::string(leaps ? "tau-leaping" : "single jump") + " cannot honour the sojourn time of " +
                     network.describe(network.sojourns[0].exits[0].reaction) +
                     "; use an exact method such as 'next-reaction', or write the stay as a chain of stages");
  }
  if (leaps && !(request.epsilon > 0 && request.epsilon < 1 && request.critical >= 0))
    throw ModelError("epsilon must lie between 0 and 1, and critical must not be negative");
  if (!leaps) plan.tables<Planned<SingleJumpLayout>>();
  if (leaps && request.dt == 0) return;
  const std::size_t finite = request.times.size() - (request.times.back() == kInfinity ? 1 : 0);
  const double furthest = std::max(std::abs(request.start), finite > 0 ? std::abs(request.times[finite - 1]) : 0);
  if (!(request.dt > 0x1p-47 * furthest && request.dt < kInfinity)) {
    throw ModelError("dt is " + show(request.dt) + ", but must be finite and long enough to move the clock at time " +
                     show(furthest));
  }
}

void run_single_jump(Worker& worker) {
  SingleJumpRun alone(worker, 1);
  if (alone.seats_worth_filling() == kLanes && are_plain_particles(worker.plan, worker.request)) {
    jump_particles(worker, worker.plan.tables<Planned<SingleJumpLayout>>(),
                   [&](std::uint64_t job) { alone.run_one(job); });
  } else {
    SheetRun::run_all(worker, alone);
  }
}

}  // namespace jumpchain
