# Uses the system's ITK, or else builds a private static one while CMake configures.

include("${CMAKE_CURRENT_LIST_DIR}/ItkModules.cmake")

set(MP2CORTEX_ITK AUTO CACHE STRING "Which ITK: SYSTEM, STATIC (built here), or AUTO (the system's, if there is one)")
set_property(CACHE MP2CORTEX_ITK PROPERTY STRINGS AUTO SYSTEM STATIC)
set(MP2CORTEX_ITK_SOURCE "" CACHE PATH "ITK's source, to build the static ITK from instead of fetching it")
set(MP2CORTEX_ITK_REPOSITORY "https://github.com/InsightSoftwareConsortium/ITK.git" CACHE STRING "Where to fetch ITK")
set(MP2CORTEX_ITK_BUILD_DIR "${PROJECT_BINARY_DIR}/itk" CACHE PATH "Where the static ITK is built; builds may share it")
set(MP2CORTEX_ITK_TAG v5.4.5)
set(MP2CORTEX_ITK_OLDEST 5.2)

function(mp2cortex_stop_without_itk reason)
  message(FATAL_ERROR
    "mp2cortex needs the C++ side of ITK ${MP2CORTEX_ITK_OLDEST} or later, ${reason}. Install it, and build again:\n"
    "  Debian, Ubuntu:  sudo apt-get install libinsighttoolkit5-dev\n"
    "  Fedora:          sudo dnf install InsightToolkit-devel    (if that is still ITK 4, use conda's)\n"
    "  macOS:           brew install itk\n"
    "  conda:           conda install -c conda-forge libitk-devel\n"
    "Or set ITK_DIR to an ITK that you built, or MP2CORTEX_ITK_SOURCE to a copy of its source.")
endfunction()

# Runs one step of ITK's build. Its output goes to a log, of which a failure shows the end.
function(mp2cortex_itk_step log)
  execute_process(COMMAND ${ARGN} RESULT_VARIABLE failed OUTPUT_FILE "${log}" ERROR_FILE "${log}")
  if(failed)
    file(READ "${log}" output)
    string(LENGTH "${output}" length)
    if(length GREATER 3000)
      math(EXPR start "${length} - 3000")
      string(SUBSTRING "${output}" ${start} -1 output)
    endif()
    message(NOTICE "${output}")
    mp2cortex_stop_without_itk("and building it failed (see ${log})")
  endif()
endfunction()

function(mp2cortex_fetch_itk source)
  if(EXISTS "${source}/CMakeLists.txt")
    return()
  endif()
  message(STATUS "Fetching ITK ${MP2CORTEX_ITK_TAG} from ${MP2CORTEX_ITK_REPOSITORY}")
  # An interrupted fetch must not look like a finished one.
  file(REMOVE_RECURSE "${source}.partial")
  execute_process(
    COMMAND "${CMAKE_COMMAND}" -E env GIT_TERMINAL_PROMPT=0
      git clone --quiet --depth 1 --branch ${MP2CORTEX_ITK_TAG} -c advice.detachedHead=false -c core.longpaths=true
        -- "${MP2CORTEX_ITK_REPOSITORY}" "${source}.partial"
    RESULT_VARIABLE failed ERROR_VARIABLE why)
  if(failed)
    message(NOTICE "git: ${why}")
    mp2cortex_stop_without_itk("and could not fetch it with git from ${MP2CORTEX_ITK_REPOSITORY}")
  endif()
  file(RENAME "${source}.partial" "${source}")
endfunction()

# Builds only the modules that the library needs, and installs them in root/install.
function(mp2cortex_build_itk root)
  set(source "${MP2CORTEX_ITK_SOURCE}")
  if(NOT source)
    set(source "${root}/source-${MP2CORTEX_ITK_TAG}")
    mp2cortex_fetch_itk("${source}")
  elseif(NOT EXISTS "${source}/CMake/itkVersion.cmake")
    mp2cortex_stop_without_itk("and MP2CORTEX_ITK_SOURCE (${source}) is not its source")
  endif()

  set(options
    -DCMAKE_BUILD_TYPE=Release "-DCMAKE_INSTALL_PREFIX=${root}/install" -DCMAKE_INSTALL_LIBDIR=lib
    -DCMAKE_CXX_STANDARD=17 -DBUILD_SHARED_LIBS=OFF -DCMAKE_POSITION_INDEPENDENT_CODE=ON
    -DCMAKE_C_VISIBILITY_PRESET=hidden -DCMAKE_CXX_VISIBILITY_PRESET=hidden
    -DBUILD_TESTING=OFF -DBUILD_EXAMPLES=OFF -DITK_BUILD_DEFAULT_MODULES=OFF -DITKGroup_Core=OFF
    -DITK_SKIP_PATH_LENGTH_CHECKS=ON
    # CMake 4 would refuse ITK's oldest bundled libraries.
    -DCMAKE_POLICY_VERSION_MINIMUM=3.5)
  if(NOT MSVC)
    # In place of ITK's own flags, which tune it to the processor at hand. On ARM, compilers fuse multiply-add unasked.
    list(APPEND options -DITK_C_OPTIMIZATION_FLAGS=-ffp-contract=off -DITK_CXX_OPTIMIZATION_FLAGS=-ffp-contract=off)
  endif()
  foreach(module IN LISTS MP2CORTEX_ITK_MODULES)
    list(APPEND options -DModule_${module}=ON)
  endforeach()
  foreach(name CMAKE_C_COMPILER CMAKE_CXX_COMPILER CMAKE_TOOLCHAIN_FILE CMAKE_OSX_ARCHITECTURES
               CMAKE_OSX_DEPLOYMENT_TARGET CMAKE_OSX_SYSROOT CMAKE_GENERATOR_PLATFORM)
    if(${name})
      list(APPEND options "-D${name}=${${name}}")
    endif()
  endforeach()

  set(recipe "${source};${options}")
  if(EXISTS "${root}/recipe")
    file(READ "${root}/recipe" built)
    if(built STREQUAL recipe)
      return()
    endif()
    file(REMOVE_RECURSE "${root}/recipe" "${root}/build" "${root}/install")
  endif()

  set(jobs "$ENV{CMAKE_BUILD_PARALLEL_LEVEL}")
  if(NOT jobs)
    cmake_host_system_information(RESULT jobs QUERY NUMBER_OF_LOGICAL_CORES)
  endif()
  message(STATUS "Building a static ITK in ${root}, which takes some minutes")
  file(MAKE_DIRECTORY "${root}")
  # The make program is no part of the recipe: pip installs it in a new folder for each build.
  mp2cortex_itk_step("${root}/configure.log" "${CMAKE_COMMAND}" -S "${source}" -B "${root}/build"
    -G "${CMAKE_GENERATOR}" "-DCMAKE_MAKE_PROGRAM=${CMAKE_MAKE_PROGRAM}" ${options})
  mp2cortex_itk_step("${root}/build.log" "${CMAKE_COMMAND}" --build "${root}/build" --config Release --parallel ${jobs})
  mp2cortex_itk_step("${root}/install.log" "${CMAKE_COMMAND}" --install "${root}/build" --config Release)
  file(WRITE "${root}/recipe" "${recipe}")
endfunction()

if(NOT MP2CORTEX_ITK MATCHES "^(AUTO|SYSTEM|STATIC)$")
  message(FATAL_ERROR "MP2CORTEX_ITK must be AUTO, SYSTEM or STATIC, not ${MP2CORTEX_ITK}")
endif()

set(MP2CORTEX_ITK_VERSION "")
set(MP2CORTEX_ITK_PRIVATE_PREFIX "")  # Stays empty with the system's ITK.
# An earlier run leaves the private ITK in the cache, where it would pass for the system's.
cmake_path(IS_PREFIX MP2CORTEX_ITK_BUILD_DIR "${ITK_DIR}" NORMALIZE cached_is_private)
if(cached_is_private)
  unset(ITK_DIR CACHE)
endif()

if(MP2CORTEX_ITK STREQUAL "SYSTEM" OR (MP2CORTEX_ITK STREQUAL "AUTO" AND NOT MP2CORTEX_ITK_SOURCE))
  mp2cortex_find_itk(${MP2CORTEX_ITK_OLDEST})
endif()
if(NOT MP2CORTEX_ITK_VERSION AND NOT MP2CORTEX_ITK STREQUAL "SYSTEM")
  mp2cortex_build_itk("${MP2CORTEX_ITK_BUILD_DIR}")
  set(MP2CORTEX_ITK_PRIVATE_PREFIX "${MP2CORTEX_ITK_BUILD_DIR}/install")
  file(GLOB itk_config "${MP2CORTEX_ITK_PRIVATE_PREFIX}/lib/cmake/ITK-*")
  set(ITK_DIR "${itk_config}" CACHE PATH "The folder of ITKConfig.cmake" FORCE)
  mp2cortex_find_itk(${MP2CORTEX_ITK_OLDEST})
endif()
if(NOT MP2CORTEX_ITK_VERSION)
  mp2cortex_stop_without_itk("and found none")
endif()
message(STATUS "mp2cortex uses ITK ${MP2CORTEX_ITK_VERSION} from ${ITK_DIR}")
