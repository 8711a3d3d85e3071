target_sources(jumpchain_core PRIVATE
  cohorts.cpp
  derivatives.cpp
  elimination.cpp
  elimination_plan.cpp
  equations.cpp
  flow.cpp
  flow_sojourns.cpp
  generator.cpp
  jumps.cpp
  passage_times.cpp
  propagation.cpp
  sampling.cpp
  softening.cpp
  state_space.cpp
  time_breaks.cpp
  timeline.cpp
)
