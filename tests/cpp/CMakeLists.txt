find_package(GTest REQUIRED)
include(GoogleTest)

file(GLOB_RECURSE tests CONFIGURE_DEPENDS *.cpp)
add_executable(mp2cortex_tests ${tests})
target_include_directories(mp2cortex_tests PRIVATE ${PROJECT_SOURCE_DIR}/src/cpp .)
target_link_libraries(mp2cortex_tests PRIVATE mp2cortex GTest::gtest_main)
if(NOT MSVC)
  target_compile_options(mp2cortex_tests PRIVATE -O1 -ffp-contract=off)
endif()
# Under the sanitizers on a busy machine, merely listing the tests can take longer than the default five seconds.
gtest_discover_tests(mp2cortex_tests NO_PRETTY_VALUES DISCOVERY_MODE PRE_TEST DISCOVERY_TIMEOUT 600)
