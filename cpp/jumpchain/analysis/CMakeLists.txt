target_sources(jumpchain_core PRIVATE
  elimination.cpp
  elimination_plan.cpp
  passage_times.cpp
  propagation.cpp
  sampling.cpp
)
