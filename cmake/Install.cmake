# The headers, the library and the package config that find_package(mp2cortex) reads.

include(CMakePackageConfigHelpers)
include(GNUInstallDirs)

set(config_destination "${CMAKE_INSTALL_LIBDIR}/cmake/mp2cortex")

install(TARGETS mp2cortex EXPORT mp2cortexTargets INCLUDES DESTINATION "${CMAKE_INSTALL_INCLUDEDIR}")
install(EXPORT mp2cortexTargets NAMESPACE mp2cortex:: DESTINATION "${config_destination}")
install(DIRECTORY include/mp2cortex DESTINATION "${CMAKE_INSTALL_INCLUDEDIR}")
install(FILES LICENSE DESTINATION "${CMAKE_INSTALL_DATADIR}/doc/mp2cortex")

# The filters are ITK templates, so their users need the same ITK. A private one goes along, out of everybody's way.
set(itk_config_destination "${ITK_DIR}")
if(MP2CORTEX_ITK_PRIVATE_PREFIX)
  set(itk_destination "${CMAKE_INSTALL_LIBDIR}/mp2cortex/itk")
  install(DIRECTORY "${MP2CORTEX_ITK_PRIVATE_PREFIX}/" DESTINATION "${itk_destination}")
  set(itk_config_destination "\${CMAKE_CURRENT_LIST_DIR}/../../mp2cortex/itk/lib/cmake/ITK-${MP2CORTEX_ITK_VERSION}")
endif()

configure_file(cmake/mp2cortexConfig.cmake.in package/mp2cortexConfig.cmake @ONLY)
# A program that uses what a release's docs show builds against every later one.
write_basic_package_version_file("${PROJECT_BINARY_DIR}/package/mp2cortexConfigVersion.cmake"
  COMPATIBILITY AnyNewerVersion)
install(DIRECTORY "${PROJECT_BINARY_DIR}/package/" DESTINATION "${config_destination}")
install(FILES cmake/ItkModules.cmake DESTINATION "${config_destination}")
