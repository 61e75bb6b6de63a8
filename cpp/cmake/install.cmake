include(CMakePackageConfigHelpers)
include(${CMAKE_CURRENT_LIST_DIR}/notices.cmake)

if(SKBUILD)
  # Inside the Python package, where `edgewise --cmake-dir` looks.
  set(include_dir edgewise/include)
  set(library_dir edgewise/lib)
  edgewise_install_notices(${SKBUILD_METADATA_DIR}/licenses)
else()
  include(GNUInstallDirs)
  set(include_dir ${CMAKE_INSTALL_INCLUDEDIR})
  set(library_dir ${CMAKE_INSTALL_LIBDIR})
  edgewise_install_notices(${CMAKE_INSTALL_DOCDIR})
endif()
set(config_dir ${library_dir}/cmake/edgewise)

install(DIRECTORY include/edgewise DESTINATION ${include_dir})
install(TARGETS edgewise EXPORT edgewise-targets
  ARCHIVE DESTINATION ${library_dir} INCLUDES DESTINATION ${include_dir})
install(EXPORT edgewise-targets NAMESPACE edgewise:: DESTINATION ${config_dir})

# Before 1.0, a minor version may change the interface.
write_basic_package_version_file(edgewise-config-version.cmake COMPATIBILITY SameMinorVersion)
configure_file(cmake/edgewise-config.cmake.in edgewise-config.cmake @ONLY)
install(FILES ${CMAKE_CURRENT_BINARY_DIR}/edgewise-config.cmake
  ${CMAKE_CURRENT_BINARY_DIR}/edgewise-config-version.cmake
  DESTINATION ${config_dir})
