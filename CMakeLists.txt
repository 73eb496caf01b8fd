cmake_minimum_required(VERSION 3.21)
file(STRINGS pyproject.toml version REGEX "^version = ")
string(REGEX MATCH "[0-9]+\\.[0-9]+\\.[0-9]+" version "${version}")
# Before project(), which would choose Debug for Microsoft's tools.
if(CMAKE_SOURCE_DIR STREQUAL CMAKE_CURRENT_SOURCE_DIR AND NOT CMAKE_BUILD_TYPE
   AND NOT DEFINED ENV{CMAKE_BUILD_TYPE})
  set(CMAKE_BUILD_TYPE Release CACHE STRING "The configuration" FORCE)
endif()
project(kelley VERSION ${version} LANGUAGES CXX)

option(KELLEY_PYTHON "Build the Python extension" OFF)
option(KELLEY_BENCH "Build the C++ benchmark harness" OFF)
option(KELLEY_TESTS "Build the native tests" OFF)
option(KELLEY_WERROR "Treat compiler warnings as errors" OFF)
option(KELLEY_PLAIN "Use the fallbacks in standard C++, as a compiler without vector types does" OFF)
set(KELLEY_SANITIZE "" CACHE STRING "Sanitizers to build with: address,undefined or thread")
set(KELLEY_BINDING_FLAGS -O2 CACHE STRING "How a release build optimises the Python bindings")

# A developer's build puts the extension into the checkout, and compiles each file alone so that an
# edit costs little. Any other build is for handing on.
if(KELLEY_PYTHON AND NOT SKBUILD)
  set(is_for_release OFF)
else()
  set(is_for_release ON)
endif()
option(KELLEY_UNITY "Compile sources in groups, which shortens a full build" ${is_for_release})

# The sources of one folder form one unit, so their private names must differ.
function(kelley_join_by_folder target)
  set_target_properties(${target} PROPERTIES UNITY_BUILD ${KELLEY_UNITY} UNITY_BUILD_MODE GROUP)
  foreach(source IN LISTS ARGN)
    get_filename_component(folder ${source} DIRECTORY)
    file(RELATIVE_PATH folder ${PROJECT_SOURCE_DIR}/cpp ${folder})
    string(MAKE_C_IDENTIFIER ${folder} group)
    set_source_files_properties(${source} PROPERTIES UNITY_GROUP ${group})
  endforeach()
endfunction()

if(PROJECT_IS_TOP_LEVEL)
  set(CMAKE_EXPORT_COMPILE_COMMANDS ON)
endif()
set(CMAKE_CXX_STANDARD 20)
set(CMAKE_CXX_STANDARD_REQUIRED ON)
set(CMAKE_CXX_EXTENSIONS OFF)
set(CMAKE_CXX_SCAN_FOR_MODULES OFF)
set(CMAKE_POSITION_INDEPENDENT_CODE ON)
set(CMAKE_CXX_VISIBILITY_PRESET hidden)

include(cmake/compiler_flags.cmake)

if(KELLEY_PYTHON)
  find_package(Python REQUIRED COMPONENTS Interpreter Development.Module)
else()
  find_package(Python QUIET COMPONENTS Interpreter)
endif()

# Eigen comes from the Python package cmeel-eigen where that is installed, else from the system.
if(Python_EXECUTABLE)
  execute_process(COMMAND ${Python_EXECUTABLE} -m cmeel cmake OUTPUT_VARIABLE cmeel_prefix
                  OUTPUT_STRIP_TRAILING_WHITESPACE ERROR_QUIET)
  file(TO_CMAKE_PATH "${cmeel_prefix}" cmeel_prefix)
endif()
find_package(Eigen3 REQUIRED NO_MODULE HINTS ${cmeel_prefix})
find_package(Threads REQUIRED)

file(GLOB_RECURSE library_sources CONFIGURE_DEPENDS cpp/kelley/*.cpp)
if(KELLEY_SANITIZE STREQUAL "thread")
  list(FILTER library_sources EXCLUDE REGEX "/cpp/kelley/io/[^/]*$")  # the readers use no threads
endif()
# The kernels have flags of their own, so they share neither a unit nor a precompiled header.
file(GLOB kernel_sources cpp/kelley/linalg/kernels/*.cpp cpp/kelley/lanes/kernel/*.cpp)
set_source_files_properties(${kernel_sources} PROPERTIES SKIP_PRECOMPILE_HEADERS ON)
list(REMOVE_ITEM library_sources ${kernel_sources})

add_library(kelley STATIC ${library_sources} ${kernel_sources})
kelley_join_by_folder(kelley ${library_sources})
add_library(kelley::kelley ALIAS kelley)
target_compile_features(kelley PUBLIC cxx_std_20)
target_include_directories(kelley PUBLIC $<BUILD_INTERFACE:${PROJECT_SOURCE_DIR}/cpp>)
target_link_libraries(kelley PUBLIC Threads::Threads PRIVATE $<BUILD_INTERFACE:Eigen3::Eigen>)
target_precompile_headers(kelley PRIVATE <algorithm> <array> <chrono> <cmath> <functional> <memory>
                          <optional> <span> <string> <vector>)
if(is_for_release)
  target_compile_definitions(kelley PRIVATE EIGEN_MPL2_ONLY)  # refuses any part under the LGPL
  if(PROJECT_IS_TOP_LEVEL)
    include(cmake/install.cmake)
  endif()
endif()

# Only these files may use wider instructions; kernels.cpp asks the processor before any is called.
foreach(set baseline avx2 avx512)
  string(REPLACE _baseline "" suffix _${set})
  set_source_files_properties(cpp/kelley/linalg/kernels/kernels${suffix}.cpp PROPERTIES
                              COMPILE_OPTIONS "${kelley_${set}_flags}")
  set(lane_flags ${kelley_${set}_flags})
  list(FILTER lane_flags EXCLUDE REGEX "fp-contract")
  list(APPEND lane_flags ${kelley_lane_flags})
  set_source_files_properties(cpp/kelley/lanes/kernel/path${suffix}.cpp PROPERTIES
                              COMPILE_OPTIONS "${lane_flags}")
endforeach()

if(KELLEY_PYTHON)
  execute_process(COMMAND ${Python_EXECUTABLE} -m pybind11 --cmakedir OUTPUT_VARIABLE pybind11_prefix
                  OUTPUT_STRIP_TRAILING_WHITESPACE ERROR_QUIET)
  file(TO_CMAKE_PATH "${pybind11_prefix}" pybind11_prefix)
  find_package(pybind11 CONFIG REQUIRED HINTS ${pybind11_prefix})
  file(GLOB binding_sources CONFIGURE_DEPENDS cpp/bindings/*.cpp)
  pybind11_add_module(_core NO_EXTRAS ${binding_sources})
  kelley_join_by_folder(_core ${binding_sources})
  target_link_libraries(_core PRIVATE kelley)
  target_compile_options(_core PRIVATE $<$<CONFIG:Release>:${KELLEY_BINDING_FLAGS}>)
  if(NOT KELLEY_UNITY)
    target_precompile_headers(_core PRIVATE <pybind11/pybind11.h> <pybind11/numpy.h> <pybind11/stl.h>)
  endif()
  if(SKBUILD)
    install(TARGETS _core DESTINATION kelley COMPONENT python)
  else()
    # In place, so that PYTHONPATH=python runs the checkout. The expression keeps Visual Studio and
    # Xcode from adding a folder for the configuration.
    set_target_properties(_core PROPERTIES
                          LIBRARY_OUTPUT_DIRECTORY $<1:${PROJECT_SOURCE_DIR}/python/kelley>)
  endif()
endif()

if(KELLEY_BENCH)
  file(GLOB harness_sources CONFIGURE_DEPENDS bench/harness/*.cpp)
  add_executable(kelley_bench ${harness_sources})
  target_link_libraries(kelley_bench PRIVATE kelley)
endif()

if(KELLEY_TESTS)
  enable_testing()
  file(GLOB test_sources CONFIGURE_DEPENDS tests/native/test_*.cpp)
  if(KELLEY_SANITIZE STREQUAL "thread")
    set(test_sources tests/native/test_batch.cpp tests/native/test_team.cpp)
  endif()
  foreach(source ${test_sources})
    get_filename_component(name ${source} NAME_WE)
    add_executable(${name} ${source})
    target_link_libraries(${name} PRIVATE kelley)
    add_test(NAME ${name} COMMAND ${name})
  endforeach()
  if(TARGET test_kernels)
    if(NOT CMAKE_CXX_COMPILER_ID STREQUAL "MSVC")
      target_compile_options(test_kernels PRIVATE -Wno-psabi)  # it passes registers that are too wide
    endif()
    add_executable(test_plain_kernels tests/native/test_kernels.cpp)
    target_compile_definitions(test_plain_kernels PRIVATE KELLEY_PLAIN)
    target_link_libraries(test_plain_kernels PRIVATE kelley)
    add_test(NAME test_plain_kernels COMMAND test_plain_kernels)
  endif()
  # This test reads command lines in GCC's form, and runs what it has built.
  if(is_for_release AND PROJECT_IS_TOP_LEVEL AND NOT (KELLEY_SANITIZE OR MSVC OR CMAKE_CROSSCOMPILING))
    add_test(NAME test_package
             COMMAND ${CMAKE_COMMAND} -Dbuild=${PROJECT_BINARY_DIR} -Dconfiguration=$<CONFIG>
                     -P ${PROJECT_SOURCE_DIR}/tests/package/test_package.cmake)
  endif()
  # Only so that clang-tidy knows how to compile the outside program.
  add_executable(disc EXCLUDE_FROM_ALL tests/package/disc.cpp)
  target_link_libraries(disc PRIVATE kelley)
endif()
