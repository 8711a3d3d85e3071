find_package(benchmark REQUIRED)
add_executable(jumpchain_bench kernels.cpp)
target_include_directories(jumpchain_bench PRIVATE ${PROJECT_SOURCE_DIR}/tests/cpp)
target_link_libraries(jumpchain_bench PRIVATE jumpchain::core benchmark::benchmark)
