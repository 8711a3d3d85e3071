// What happens to one run other than its firings: schedule knots and events, in the order that SBML gives them.
#pragma once

#include "jumpchain/run/worker.hpp"

namespace jumpchain {

class Agenda {
 public:
  explicit Agenda(Worker& worker) : worker_(&worker), network_(&worker.plan.network) {}

  // `tie_breaker` orders events of equal priority.
  void start(Registers x, Stream tie_breaker);
  // Brings knots and events up to the time in `x`, and looks at the conditions.
  void arrive(Registers x);
  // Carries out the next event that is due now, if there is one.
  bool run_next(Registers x);
  // Looks ahead for conditions that change with time. Call it when nothing more is due.
  void predict(Registers x);

  double next_appointment() const {
    return appointment_ < network_->timetable.size() ? network_->timetable[appointment_].time : kInfinity;
  }
  // The next time at which `arrive` has something to do, mixed conditions aside.
  double horizon() const {
    return std::min({next_appointment(), delayed_.empty() ? kInfinity : delayed_[0].time, predicted_});
  }
  // The first time after now and up to `until` at which one of `conditions` changes, or infinity.
  double first_change(std::span<const Code> conditions, Registers x, double until) const;

 private:
  struct Pending {
    double time;
    std::uint32_t event;
    std::uint64_t order;         // in which they were triggered
    std::vector<double> values;  // if taken at the trigger
  };

  static bool is_later(const Pending& a, const Pending& b) {
    return std::pair(a.time, a.order) > std::pair(b.time, b.order);
  }
  bool is_all_over(Registers x) const;
  void look_at_conditions(Registers x);
  void trigger(std::uint32_t index, Registers x);
  std::vector<Pending>::iterator most_urgent(Registers x);
  void assign(const Event& event, std::span<const double> values, Registers x);
  [[noreturn]] void fail(const Event& event, const std::string& problem, Registers x, const std::string& remedy) const;

  Worker* worker_;
  const Network* network_;
  Stream tie_breaker_;
  std::size_t appointment_ = 0;
  std::vector<Pending> due_;
  std::vector<Pending> delayed_;  // a heap, earliest first
  std::vector<double> values_;
  std::vector<double> changes_;  // by clock condition; NaN where unknown
  double predicted_ = kInfinity;
  std::uint64_t triggered_ = 0;
  std::size_t cascade_ = 0;
};

}  // namespace jumpchain
