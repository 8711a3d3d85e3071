find_package(Threads REQUIRED)

add_library(jumpchain_core STATIC errors.cpp)
add_library(jumpchain::core ALIAS jumpchain_core)
target_compile_features(jumpchain_core PUBLIC cxx_std_20)
target_include_directories(jumpchain_core PUBLIC $<BUILD_INTERFACE:${PROJECT_SOURCE_DIR}/cpp>)
# A fused multiply-add rounds differently, and only some processors have one.
target_compile_options(jumpchain_core PUBLIC -ffp-contract=off PRIVATE -fno-math-errno)
target_link_libraries(jumpchain_core PUBLIC Threads::Threads)
add_subdirectory(analysis)
