// Upper bounds on time-dependent rates over a span ahead, for thinning (Lewis & Shedler, Naval Res. Logist. Q. 26:403,
// 1979). The bounds come from interval arithmetic. The span adapts to rejections, and never to output times.
#pragma once

#include "jumpchain/expr/interval.hpp"
#include "jumpchain/model/network.hpp"

namespace jumpchain {

class Window {
 public:
  // After this many rejections the window should be given up for a narrower one.
  static constexpr double kMostRejections = 32;

  Window(const Network& network, IntervalMachine& intervals) : network_(&network), intervals_(&intervals) {}

  // Forgets earlier runs. A bad rate at or after `last_time` is forgiven, since no output can depend on it.
  void restart(double last_time);
  // Starts a window at the time in `x`, ending by `latest`, and stores the bounds of the timed factors in `x`.
  // `rejections` were counted in the window before.
  void open(Registers x, double latest, double rejections);
  // The bounds hold up to, but not at, this time.
  double end() const { return end_; }

  // A bound on a rate whose factor has none that holds for every state. May bring `end` forward.
  double bound_on(std::uint32_t reaction, Registers x);

 private:
  // Shortens the window until `code` stays within `allowed`, and encloses it. Empty if it is outside already.
  Interval confine(const Code& code, Registers x, Interval allowed);

  bool is_needed(std::uint32_t factor, Registers x) const;

  const Network* network_;
  IntervalMachine* intervals_;
  double end_ = kInfinity, width_ = 1, last_time_ = kInfinity;
};

}  // namespace jumpchain
