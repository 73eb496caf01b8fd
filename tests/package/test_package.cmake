# Uses the library from an outside project, as docs/reference/cpp.md shows.
#   cmake -Dbuild=BUILT_FOLDER -Dconfiguration=Release -P test_package.cmake
cmake_minimum_required(VERSION 3.21)
set(here ${CMAKE_CURRENT_LIST_DIR})
get_filename_component(root ${here}/../.. ABSOLUTE)
set(work ${build}/package)
file(REMOVE_RECURSE ${work})
load_cache(${build} READ_WITH_PREFIX its_ CMAKE_GENERATOR CMAKE_MAKE_PROGRAM CMAKE_CXX_COMPILER
           Eigen3_DIR)

function(run)
  execute_process(COMMAND ${ARGN} OUTPUT_VARIABLE output ERROR_VARIABLE output RESULT_VARIABLE code)
  if(NOT code EQUAL 0)
    message(FATAL_ERROR "${ARGN} failed: ${code}\n${output}")
  endif()
  set(output "${output}" PARENT_SCOPE)
endfunction()

# Configures a project, whose own source must get no flag from kelley but the language standard.
function(configure source folder)
  run(${CMAKE_COMMAND} -S ${source} -B ${folder} -G ${its_CMAKE_GENERATOR}
      -DCMAKE_MAKE_PROGRAM=${its_CMAKE_MAKE_PROGRAM} -DCMAKE_CXX_COMPILER=${its_CMAKE_CXX_COMPILER}
      -DCMAKE_BUILD_TYPE= -DCMAKE_CXX_FLAGS= -DCMAKE_EXPORT_COMPILE_COMMANDS=ON ${ARGN})
  file(STRINGS ${folder}/compile_commands.json command REGEX "\"command\".*/disc.cpp")
  if(NOT command MATCHES " -std=gnu\\+\\+20 " OR command MATCHES " -[WOm]| -f[PnVv]| -DEIGEN|eigen3")
    message(FATAL_ERROR "The outside program has the wrong flags: ${command}")
  endif()
endfunction()

# The package is moved after its installation, and may not look for Eigen.
run(${CMAKE_COMMAND} --install ${build} --config ${configuration} --component library
    --prefix ${work}/staged)
file(RENAME ${work}/staged ${work}/prefix)
configure(${here} ${work}/installed -DCMAKE_PREFIX_PATH=${work}/prefix
          -DCMAKE_DISABLE_FIND_PACKAGE_Eigen3=ON)
run(${CMAKE_COMMAND} --build ${work}/installed)
run(${work}/installed/disc)

file(READ ${here}/CMakeLists.txt project)
file(READ ${here}/disc.cpp program)
file(READ ${root}/docs/reference/cpp.md page)
foreach(part project program output)
  string(FIND "${page}" "\n${${part}}```\n" position)
  if(position EQUAL -1 OR NOT ${part})
    message(FATAL_ERROR "docs/reference/cpp.md does not show this ${part}:\n${${part}}")
  endif()
endforeach()

# As a subdirectory it is only configured, since a build would compile the library again.
string(REGEX REPLACE "find_package[^\n]*" "add_subdirectory(\"${root}\" kelley)" project "${project}")
file(WRITE ${work}/parent/CMakeLists.txt "${project}")
file(COPY ${here}/disc.cpp DESTINATION ${work}/parent)
configure(${work}/parent ${work}/parent/build -DEigen3_DIR=${its_Eigen3_DIR})
