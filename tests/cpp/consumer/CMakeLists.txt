# A program outside the project, built against an installed jumpchain.
cmake_minimum_required(VERSION 3.21)
project(fingerprint LANGUAGES CXX)
find_package(jumpchain 0.1 REQUIRED)
add_executable(fingerprint fingerprint.cpp)
target_link_libraries(fingerprint PRIVATE jumpchain::core)
