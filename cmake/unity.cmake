# Joins neighbouring sources into larger translation units, so that the standard headers are parsed
# and their templates compiled once for a group instead of once for a file.
#
# In a joined unit, a file sees the private names of the files before it. So a file starts a new
# group if it so much as mentions one of them, and nobody has to keep such names apart.

# The names that the code declares in anonymous namespaces. clang-format starts each such
# declaration, and little else, in the first column.
function(kelley_private_names result code)
  set(name "[A-Za-z_][A-Za-z_0-9]*")
  string(REGEX REPLACE "[][;]" "=" code "${code}")  # these would split CMake's lists
  string(REGEX MATCHALL "\n[A-Za-z_}=][^\n]*" lines "${code}")
  set(is_private OFF)
  set(names)
  foreach(line IN LISTS lines)
    if(line MATCHES "^\nnamespace {")
      set(is_private ON)
    elseif(line MATCHES "^\n}  // namespace$")
      set(is_private OFF)
    elseif(NOT is_private OR line MATCHES "^\n(template|})")
      continue()
    elseif(line MATCHES "^\n(class|struct|enum class|enum|using) (${name})")
      list(APPEND names ${CMAKE_MATCH_2})
    elseif(line MATCHES "^\n(==[a-z_:]+== )?([^(={]*[ *&])?(${name}) ?[(={]")
      list(APPEND names ${CMAKE_MATCH_3})
    endif()
  endforeach()
  set(${result} ${names} PARENT_SCOPE)
endfunction()

# Replaces a list of sources under cpp/ by generated files that include them, in the same order.
#   RENAME  private names that most files declare, and that get a suffix in each
#   AFTER   a header that has such names too, and so is read before any renaming
function(kelley_join_sources list_name)
  cmake_parse_arguments(PARSE_ARGV 1 join "" AFTER RENAME)
  set(largest_group 100000)  # bytes: small enough to keep several processors busy
  set(units)
  set(taken "")
  set(folder_before "")
  foreach(source IN LISTS ${list_name})
    set_property(DIRECTORY APPEND PROPERTY CMAKE_CONFIGURE_DEPENDS ${source})
    file(RELATIVE_PATH path ${PROJECT_SOURCE_DIR}/cpp ${source})
    string(REGEX REPLACE "^(kelley/)?([a-z_]+)/.*" "\\2" folder ${path})
    get_filename_component(stem ${path} NAME_WE)
    file(READ ${source} code)
    kelley_private_names(own "${code}")

    set(text "#include \"${path}\"  // NOLINT(bugprone-suspicious-include)\n")
    foreach(common IN LISTS join_RENAME)
      if(common IN_LIST own)
        list(REMOVE_ITEM own ${common})
        set(text "#define ${common} ${common}_of_${stem}\n${text}#undef ${common}\n")
      endif()
    endforeach()

    string(REGEX REPLACE "//[^\n]*|\"[^\"\n]*\"" "" code "${code}")
    list(JOIN taken "|" clash)
    if(NOT folder STREQUAL folder_before OR size GREATER largest_group
       OR (clash AND code MATCHES "[^A-Za-z_0-9.](${clash})[^A-Za-z_0-9]"))
      list(APPEND units ${folder}_${stem})
      if(join_AFTER)
        set(text "#include \"${join_AFTER}\"\n${text}")
      endif()
      set(taken "")
      set(size 0)
    endif()
    list(GET units -1 unit)
    string(APPEND text_of_${unit} "${text}")
    list(APPEND taken ${own})
    string(LENGTH "${code}" length)
    math(EXPR size "${size} + ${length}")
    set(folder_before ${folder})
    if(code MATCHES "\nusing namespace")
      set(folder_before "")  # the directive would reach the next file
    endif()
  endforeach()

  set(joined)
  foreach(unit IN LISTS units)
    file(CONFIGURE OUTPUT ${PROJECT_BINARY_DIR}/unity/${unit}.cpp CONTENT "${text_of_${unit}}")
    list(APPEND joined ${PROJECT_BINARY_DIR}/unity/${unit}.cpp)
  endforeach()
  set(${list_name} ${joined} PARENT_SCOPE)
endfunction()
