#include "jumpchain/run/work.hpp"

#include "jumpchain/methods/direct.hpp"
#include "jumpchain/methods/factored.hpp"
#include "jumpchain/methods/first_reaction.hpp"
#include "jumpchain/methods/next_reaction.hpp"
#include "jumpchain/run/approximate.hpp"
#include "jumpchain/run/exact_run.hpp"
#include "jumpchain/run/lane_run.hpp"
#include "jumpchain/run/simulate.hpp"

namespace jumpchain {
namespace {

template <class OneRun>
void work_directly(Worker& worker) {
  ExactRun<OneRun> alone(worker);
  if (!pays_to_use_lanes(worker.plan, worker.request)) return alone.run_all();
  run_in_lanes(worker, [&](ExactCourse& course) { alone.finish(course); });
}

}  // namespace

Method choose_method(const Network& network) {
  // Where the two cost about the same a firing, measured with AVX2. Riders slow the factored method down.
  const std::size_t count = network.reaction_count();
  const auto riders = static_cast<std::size_t>(std::ranges::count(network.laws, false, &Law::is_plain));
  const std::size_t most_for_direct = !fits_lanes(network) ? 24 : 2 * riders > count ? 200 : 100;
  return count <= most_for_direct ? Method::kDirect : Method::kFactored;
}

void work(Worker& worker) {
  switch (worker.request.method) {
    case Method::kDirect:
      return SmallDirect::suits(worker.plan.network) ? work_directly<SmallDirect>(worker)
                                                     : work_directly<Direct>(worker);
    case Method::kFirstReaction:
      return ExactRun<FirstReaction>(worker).run_all();
    case Method::kFactored:
      return ExactRun<Factored>(worker).run_all();
    case Method::kNextReaction:
      return ExactRun<NextReaction>(worker).run_all();
    case Method::kTauLeap:
      return run_tau_leap(worker);
    case Method::kSingleJump:
      return run_single_jump(worker);
  }
}

}  // namespace jumpchain
