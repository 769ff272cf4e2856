cmake_minimum_required(VERSION 3.22)
project(headers LANGUAGES CXX)

find_package(mp2cortex 0.1 REQUIRED)
add_executable(headers headers.cpp)
target_link_libraries(headers PRIVATE mp2cortex::mp2cortex)
