# A project of its own. Configure it with -DCMAKE_PREFIX_PATH=<where mp2cortex is installed>.
cmake_minimum_required(VERSION 3.22)
project(mp2rage_thickness LANGUAGES CXX)

find_package(mp2cortex REQUIRED)
# mp2cortex reads no files, so the program chooses its own readers.
find_package(ITK REQUIRED COMPONENTS ITKIONIFTI)

add_executable(mp2rage_thickness main.cpp)
target_include_directories(mp2rage_thickness SYSTEM PRIVATE ${ITK_INCLUDE_DIRS})
target_link_libraries(mp2rage_thickness PRIVATE mp2cortex::mp2cortex ${ITK_LIBRARIES})
