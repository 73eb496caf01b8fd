# Installs the library as the CMake package `kelley`.
include(CMakePackageConfigHelpers)
include(GNUInstallDirs)

# Only the public header is installed, with those that it includes in turn.
set(pending kelley/kelley.hpp)
set(headers)
while(pending)
  list(POP_FRONT pending header)
  if(header IN_LIST headers)
    continue()
  endif()
  list(APPEND headers ${header})
  set(source ${PROJECT_SOURCE_DIR}/cpp/${header})
  set_property(DIRECTORY APPEND PROPERTY CMAKE_CONFIGURE_DEPENDS ${source})
  get_filename_component(folder ${header} DIRECTORY)
  install(FILES ${source} DESTINATION ${CMAKE_INSTALL_INCLUDEDIR}/${folder} COMPONENT library)
  file(STRINGS ${source} included REGEX "^#include \"")
  list(TRANSFORM included REPLACE "^#include \"([^\"]+)\".*" "\\1")
  list(APPEND pending ${included})
endwhile()

set(package_folder ${CMAKE_INSTALL_LIBDIR}/cmake/kelley)
install(TARGETS kelley EXPORT kelley ARCHIVE COMPONENT library
        INCLUDES DESTINATION ${CMAKE_INSTALL_INCLUDEDIR})
install(EXPORT kelley NAMESPACE kelley:: FILE kelley-targets.cmake DESTINATION ${package_folder}
        COMPONENT library)
write_basic_package_version_file(kelley-config-version.cmake COMPATIBILITY SameMinorVersion)
install(FILES cmake/kelley-config.cmake ${PROJECT_BINARY_DIR}/kelley-config-version.cmake
        DESTINATION ${package_folder} COMPONENT library)
install(FILES LICENSE licenses/NOTICE licenses/Eigen-MPL-2.0
        DESTINATION ${CMAKE_INSTALL_DATAROOTDIR}/doc/kelley COMPONENT library)
