#include "jumpchain/run/work.hpp"

#include "jumpchain/errors.hpp"
#include "jumpchain/methods/direct.hpp"
#include "jumpchain/methods/first_reaction.hpp"
#include "jumpchain/methods/next_reaction.hpp"
#include "jumpchain/run/exact_run.hpp"
#include "jumpchain/run/simulate.hpp"

namespace jumpchain {
namespace {

template <class Exact>
void work_one_by_one(Worker& worker) {
  ExactRun<Exact> exact(worker);
  for (std::uint64_t job = 0; worker.take(job);) exact.run(job);
}

}  // namespace

Method choose_method(const Network& network) {
  return network.reaction_count() <= 100 ? Method::kDirect : Method::kNextReaction;
}

void work(Worker& worker) {
  switch (worker.request.method) {
    case Method::kDirect:
      return SmallDirect::suits(worker.plan.network) ? work_one_by_one<SmallDirect>(worker)
                                                     : work_one_by_one<Direct>(worker);
    case Method::kFirstReaction:
      return work_one_by_one<FirstReaction>(worker);
    case Method::kNextReaction:
      return work_one_by_one<NextReaction>(worker);
    default:
      throw ModelError("this method is not available");
  }
}

}  // namespace jumpchain
