cmake_minimum_required(VERSION 3.20)
project(kelley VERSION 0.1.0 LANGUAGES CXX)

option(KELLEY_PYTHON "Build the Python extension" OFF)
option(KELLEY_BENCH "Build the C++ benchmark harness" OFF)
option(KELLEY_TESTS "Build the native tests" OFF)
option(KELLEY_WERROR "Treat compiler warnings as errors" OFF)

if(NOT CMAKE_BUILD_TYPE AND NOT CMAKE_CONFIGURATION_TYPES)
  set(CMAKE_BUILD_TYPE Release)
endif()
set(CMAKE_CXX_STANDARD 20)
set(CMAKE_CXX_STANDARD_REQUIRED ON)
set(CMAKE_CXX_EXTENSIONS OFF)
set(CMAKE_CXX_SCAN_FOR_MODULES OFF)
set(CMAKE_POSITION_INDEPENDENT_CODE ON)
set(CMAKE_CXX_VISIBILITY_PRESET hidden)
set(CMAKE_EXPORT_COMPILE_COMMANDS ON)

# Nothing reads errno, and without it a square root is one instruction. Results do not change.
add_compile_options(-Wall -Wextra -Wshadow -Wno-sign-compare -fno-math-errno)
if(CMAKE_CXX_COMPILER_ID STREQUAL "GNU" AND CMAKE_CXX_COMPILER_VERSION VERSION_LESS 13)
  add_compile_options(-Wno-restrict)  # GCC 12 sees an overlap in every "text" + std::string
endif()
if(KELLEY_WERROR)
  add_compile_options(-Werror)
endif()

if(KELLEY_PYTHON)
  find_package(Python REQUIRED COMPONENTS Interpreter Development.Module)
else()
  find_package(Python QUIET COMPONENTS Interpreter)
endif()

# Eigen comes from the Python package cmeel-eigen where that is installed, else from the system.
if(Python_EXECUTABLE)
  execute_process(COMMAND ${Python_EXECUTABLE} -m cmeel cmake OUTPUT_VARIABLE cmeel_prefix
                  OUTPUT_STRIP_TRAILING_WHITESPACE ERROR_QUIET)
endif()
find_package(Eigen3 REQUIRED NO_MODULE HINTS ${cmeel_prefix})
find_package(Threads REQUIRED)

file(GLOB_RECURSE library_sources CONFIGURE_DEPENDS cpp/kelley/*.cpp)
add_library(kelley STATIC ${library_sources})
target_include_directories(kelley PUBLIC cpp)
target_link_libraries(kelley PUBLIC Threads::Threads PRIVATE Eigen3::Eigen)

target_precompile_headers(kelley PRIVATE <algorithm> <array> <chrono> <cmath> <functional> <memory>
                          <optional> <span> <string> <vector>)
file(GLOB kernel_sources cpp/kelley/linalg/kernels*.cpp)
set_source_files_properties(${kernel_sources} PROPERTIES SKIP_PRECOMPILE_HEADERS ON)

# Only these two files may use wider instructions; kernels.cpp asks the processor before it calls them.
if(CMAKE_SYSTEM_PROCESSOR MATCHES "x86_64|AMD64")
  set_source_files_properties(cpp/kelley/linalg/kernels_avx2.cpp PROPERTIES
                              COMPILE_OPTIONS "-mavx2;-mfma;-ffp-contract=fast")
  set_source_files_properties(cpp/kelley/linalg/kernels_avx512.cpp PROPERTIES
                              COMPILE_OPTIONS "-mavx512f;-mavx512vl;-mfma;-ffp-contract=fast")
endif()

if(KELLEY_PYTHON)
  execute_process(COMMAND ${Python_EXECUTABLE} -m pybind11 --cmakedir OUTPUT_VARIABLE pybind11_prefix
                  OUTPUT_STRIP_TRAILING_WHITESPACE ERROR_QUIET)
  find_package(pybind11 CONFIG REQUIRED HINTS ${pybind11_prefix})
  file(GLOB binding_sources CONFIGURE_DEPENDS cpp/bindings/*.cpp)
  pybind11_add_module(_core NO_EXTRAS ${binding_sources})
  target_link_libraries(_core PRIVATE kelley)
  target_compile_options(_core PRIVATE $<$<CONFIG:Release>:-O2>)
  target_precompile_headers(_core PRIVATE <pybind11/pybind11.h> <pybind11/numpy.h> <pybind11/stl.h>)
  if(SKBUILD)
    install(TARGETS _core DESTINATION kelley)
  else()
    # In place, so that PYTHONPATH=python runs the checkout.
    set_target_properties(_core PROPERTIES LIBRARY_OUTPUT_DIRECTORY ${PROJECT_SOURCE_DIR}/python/kelley)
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
  foreach(source ${test_sources})
    get_filename_component(name ${source} NAME_WE)
    add_executable(${name} ${source})
    target_link_libraries(${name} PRIVATE kelley)
    add_test(NAME ${name} COMMAND ${name})
  endforeach()
endif()
