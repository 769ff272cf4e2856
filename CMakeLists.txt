cmake_minimum_required(VERSION 3.22)

file(STRINGS pyproject.toml version_line REGEX "^version = ")
string(REGEX MATCH "[0-9]+\\.[0-9]+\\.[0-9]+" version "${version_line}")
# Apple's library has the whole of C++17 from macOS 10.15, and ARM starts at 11. This must come before project().
if(CMAKE_HOST_APPLE AND CMAKE_SOURCE_DIR STREQUAL CMAKE_CURRENT_SOURCE_DIR AND "$ENV{MACOSX_DEPLOYMENT_TARGET}" STREQUAL "")
  set(CMAKE_OSX_DEPLOYMENT_TARGET 11.0 CACHE STRING "The oldest macOS to build for")
endif()
project(mp2cortex VERSION ${version} LANGUAGES C CXX)

option(MP2CORTEX_PYTHON "Build the Python module mp2cortex._core" OFF)
option(MP2CORTEX_TESTS "Build the C++ tests" OFF)
option(MP2CORTEX_INSTALL "Install the headers, the library and the package config" ${PROJECT_IS_TOP_LEVEL})

if(PROJECT_IS_TOP_LEVEL AND NOT CMAKE_BUILD_TYPE AND NOT CMAKE_CONFIGURATION_TYPES)
  set(CMAKE_BUILD_TYPE Release CACHE STRING "Build type" FORCE)
endif()

include(cmake/ProvideItk.cmake)

file(GLOB_RECURSE sources CONFIGURE_DEPENDS src/cpp/*.cpp)
add_library(mp2cortex STATIC ${sources})
add_library(mp2cortex::mp2cortex ALIAS mp2cortex)
set_target_properties(mp2cortex PROPERTIES POSITION_INDEPENDENT_CODE ON CXX_VISIBILITY_PRESET hidden)
target_compile_features(mp2cortex PUBLIC cxx_std_17)
target_include_directories(mp2cortex PUBLIC $<BUILD_INTERFACE:${PROJECT_SOURCE_DIR}/include> PRIVATE src/cpp)
# The installed package finds ITK anew, so that it holds no path into ITK's build.
target_include_directories(mp2cortex SYSTEM PUBLIC "$<BUILD_INTERFACE:${MP2CORTEX_ITK_INCLUDE_DIRS}>")
target_link_libraries(mp2cortex PUBLIC "$<BUILD_INTERFACE:${MP2CORTEX_ITK_LIBRARIES}>")
if(NOT MSVC)
  # Without fused multiply-add, every instruction set gives the same bits.
  target_compile_options(mp2cortex PRIVATE -Wall -Wextra -ffp-contract=off -fno-math-errno -fno-trapping-math)
endif()

if(MP2CORTEX_INSTALL)
  include(cmake/Install.cmake)
endif()
if(MP2CORTEX_PYTHON)
  add_subdirectory(wrapping)
endif()
if(MP2CORTEX_TESTS)
  enable_testing()
  add_subdirectory(tests/cpp)
endif()
