// One thread's share of a call: its jobs, its sink and its scratch space.
#pragma once

#include "jumpchain/expr/interval.hpp"
#include "jumpchain/pulse.hpp"
#include "jumpchain/run/starter.hpp"

namespace jumpchain {

class Course;

class Worker : public Pulse {
 public:
  Worker(const Plan& its_plan, const Request& its_request, Sink& its_sink)
      : plan(its_plan),
        request(its_request),
        sink(its_sink),
        starter(its_plan, its_request),
        intervals(its_plan.network.time) {}

  const Plan& plan;
  const Request& request;
  Sink& sink;
  Starter starter;
  IntervalMachine intervals;

  std::uint64_t blamed_job = 0;  // the one that an error is about; `Course` keeps it current
  std::vector<const Course*> courses;
  Progress finished;

  // False once every job has been handed out. Lanes reserve a whole batch of `together`: a part of one takes as long.
  bool take(std::uint64_t& job, std::uint64_t together = 1) {
    if (next_job_ == end_job_ && !claim(together, next_job_, end_job_)) return false;
    job = next_job_++;
    return true;
  }

 private:
  virtual bool claim(std::uint64_t least, std::uint64_t& first, std::uint64_t& end) = 0;

  std::uint64_t next_job_ = 0, end_job_ = 0;
};

}  // namespace jumpchain
