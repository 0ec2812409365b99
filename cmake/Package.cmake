# What `cmake --install` and `cpack` make. The .deb has the two programs, and the tarball also the
# libraries that they need. The C++ library is only installed, since it is tied to its compiler.

include(CMakePackageConfigHelpers)

set_target_properties(diskfarmd diskfarm PROPERTIES INSTALL_RPATH "$ORIGIN/../lib/diskfarm")
foreach(program diskfarmd diskfarm)
  # The older tag also applies to the libraries that libraries need.
  target_link_options(${program} PRIVATE -Wl,--disable-new-dtags)
endforeach()
install(TARGETS diskfarmd diskfarm COMPONENT programs)
install(CODE "execute_process(
    COMMAND \"${PROJECT_SOURCE_DIR}/scripts/copy-libraries\" \"\${CMAKE_INSTALL_PREFIX}/lib/diskfarm\"
            \"$<TARGET_FILE:diskfarmd>\" \"$<TARGET_FILE:diskfarm>\"
    COMMAND_ERROR_IS_FATAL ANY)"
  COMPONENT libraries EXCLUDE_FROM_ALL)

set(CMAKE_INSTALL_DEFAULT_COMPONENT_NAME development)
foreach(name client embedded testing rpc proto server server_grpc server_iscsi server_cluster
             server_declare server_farm server_codec server_runtime engine engine_unit engine_commands
             engine_sam engine_device engine_health engine_faults engine_profiles engine_scsi
             storage storage_volume
             storage_crash storage_cache storage_layers storage_kv block_store block_types base)
  set_target_properties(diskfarm_${name} PROPERTIES EXPORT_NAME ${name})
  install(TARGETS diskfarm_${name} EXPORT diskfarm)
endforeach()
install(DIRECTORY clients/cpp/diskfarm ${PROJECT_BINARY_DIR}/generated/diskfarm_proto/diskfarm
  TYPE INCLUDE FILES_MATCHING PATTERN "*.h")
install(DIRECTORY proto/diskfarm TYPE INCLUDE)

set(config ${CMAKE_INSTALL_LIBDIR}/cmake/diskfarm)
install(EXPORT diskfarm NAMESPACE diskfarm:: FILE diskfarm-targets.cmake DESTINATION ${config})
write_basic_package_version_file(diskfarm-config-version.cmake COMPATIBILITY SameMajorVersion)
install(FILES cmake/diskfarm-config.cmake cmake/Dependencies.cmake
              ${PROJECT_BINARY_DIR}/diskfarm-config-version.cmake
  DESTINATION ${config})

set(CPACK_GENERATOR DEB TGZ)
set(CPACK_PACKAGE_CONTACT "The diskfarm maintainers")
set(CPACK_PACKAGE_DIRECTORY ${PROJECT_BINARY_DIR}/packages)
set(CPACK_PROJECT_CONFIG_FILE ${PROJECT_SOURCE_DIR}/cmake/PackageKind.cmake)
set(CPACK_STRIP_FILES ON)
set(CPACK_COMPONENTS_GROUPING ALL_COMPONENTS_IN_ONE)
set(CPACK_COMPONENT_INCLUDE_TOPLEVEL_DIRECTORY ON)
set(CPACK_ARCHIVE_COMPONENT_INSTALL ON)
set(CPACK_DEB_COMPONENT_INSTALL ON)
set(CPACK_DEBIAN_FILE_NAME DEB-DEFAULT)
set(CPACK_DEBIAN_PACKAGE_SHLIBDEPS ON)
set(CPACK_DEBIAN_PACKAGE_RECOMMENDS "user-mode-linux, kmod, e2fsprogs")  # For `diskfarm run`.
include(CPack)
