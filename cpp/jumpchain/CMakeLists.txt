find_package(Threads REQUIRED)

add_library(
  jumpchain_core STATIC
  errors.cpp
  expr/compiler.cpp
  expr/graph.cpp
  expr/interval.cpp
  expr/parser.cpp
  expr/scope.cpp
  expr/vm.cpp
  methods/rates.cpp
  methods/sojourn_clocks.cpp
  methods/window.cpp
  model/builder.cpp
  model/definitions.cpp
  model/dependencies.cpp
  model/distribution.cpp
  model/law_matcher.cpp
  model/network.cpp
  random/continuous.cpp
  run/agenda.cpp
  run/array_sink.cpp
  run/course.cpp
  run/exact_run.cpp
  run/path.cpp
  run/plan.cpp
  run/simulate.cpp
  run/starter.cpp
  run/work.cpp
  simd/dispatch.cpp
  simd/elementary.cpp)
add_library(jumpchain::core ALIAS jumpchain_core)
target_compile_features(jumpchain_core PUBLIC cxx_std_20)
target_include_directories(jumpchain_core PUBLIC $<BUILD_INTERFACE:${PROJECT_SOURCE_DIR}/cpp>)
# A fused multiply-add rounds differently, and only some processors have one.
target_compile_options(jumpchain_core PUBLIC -ffp-contract=off PRIVATE -fno-math-errno)
target_link_libraries(jumpchain_core PUBLIC Threads::Threads)
add_subdirectory(analysis)
