set(JUMPCHAIN_GTEST_SOURCE "" CACHE PATH "Build GoogleTest from this source folder, as cross-compiling needs")
if(JUMPCHAIN_GTEST_SOURCE)
  set(BUILD_GMOCK OFF)
  set(INSTALL_GTEST OFF)
  add_subdirectory(${JUMPCHAIN_GTEST_SOURCE} googletest EXCLUDE_FROM_ALL)
else()
  find_package(GTest REQUIRED)
endif()

add_executable(
  jumpchain_tests
  clocks_test.cpp
  elementary_test.cpp
  factored_test.cpp
  parser_test.cpp
  samplers_test.cpp
  simulate_test.cpp
  stream_test.cpp
  vm_test.cpp)
target_link_libraries(jumpchain_tests PRIVATE jumpchain::core GTest::gtest_main)
target_compile_options(jumpchain_tests PRIVATE -O1)
add_test(NAME jumpchain_tests COMMAND jumpchain_tests)

# It replaces operator new, which the sanitizers do too, so it is a program of its own.
add_executable(jumpchain_allocation_test allocation_test.cpp)
target_link_libraries(jumpchain_allocation_test PRIVATE jumpchain::core GTest::gtest_main)
add_test(NAME jumpchain_allocation_test COMMAND jumpchain_allocation_test)

add_executable(jumpchain_fingerprint consumer/fingerprint.cpp)
target_link_libraries(jumpchain_fingerprint PRIVATE jumpchain::core)
