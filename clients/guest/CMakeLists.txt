# A program that runs in a machine, where there is no library, and so no sanitizer's either.
function(diskfarm_guest_program target)
  foreach(kind COMPILE LINK)
    get_target_property(options ${target} ${kind}_OPTIONS)
    list(FILTER options EXCLUDE REGEX "sanitize|NOTFOUND")
    set_target_properties(${target} PROPERTIES ${kind}_OPTIONS "${options}")
  endforeach()
  target_link_options(${target} PRIVATE -s -Wl,--gc-sections -Wl,--as-needed)
  set_target_properties(${target} PROPERTIES RUNTIME_OUTPUT_DIRECTORY ${CMAKE_CURRENT_BINARY_DIR})
endfunction()

file(GLOB init_sources CONFIGURE_DEPENDS init/*.cc link/*.cc)
list(FILTER init_sources EXCLUDE REGEX "_test\\.cc$")
add_executable(diskfarm_guest_init ${init_sources})
diskfarm_compile_by_folder(diskfarm_guest_init)
diskfarm_expose(diskfarm_guest_init PRIVATE clients/guest/init clients/guest/link base/require.h)
diskfarm_guest_program(diskfarm_guest_init)
target_link_options(diskfarm_guest_init PRIVATE -static)

add_library(diskfarm_uml_shim MODULE uml_shim/ptrace.cc uml_shim/registers.cc)
diskfarm_expose(diskfarm_uml_shim PRIVATE clients/guest/uml_shim)
diskfarm_guest_program(diskfarm_uml_shim)

diskfarm_folder(guest link PUBLIC diskfarm_base)
diskfarm_folder(guest device PUBLIC diskfarm_guest_link diskfarm_client)
diskfarm_folder(guest machine PUBLIC diskfarm_guest_device)
diskfarm_folder(guest session PUBLIC diskfarm_guest_machine ZLIB::ZLIB
  PRIVATE nlohmann_json::nlohmann_json)
diskfarm_compile_protos(diskfarm_guest_session ${CMAKE_CURRENT_SOURCE_DIR} session/saved.proto)

# The assembler reads both programs into the CLI.
set(embedded ${CMAKE_CURRENT_BINARY_DIR}/embedded.S)
file(GENERATE OUTPUT ${embedded} INPUT machine/embedded.S.in)
target_sources(diskfarm_guest_machine PRIVATE ${embedded})
add_custom_command(OUTPUT embedded.stamp COMMAND ${CMAKE_COMMAND} -E touch embedded.stamp
                   DEPENDS diskfarm_guest_init diskfarm_uml_shim)
set_source_files_properties(${embedded} PROPERTIES
  OBJECT_DEPENDS ${CMAKE_CURRENT_BINARY_DIR}/embedded.stamp)

add_library(diskfarm_guest_testing STATIC EXCLUDE_FROM_ALL device/testing/front_end.cc)
target_link_libraries(diskfarm_guest_testing PUBLIC diskfarm_guest_device)
diskfarm_test(device_test
  SOURCES device/scsi_host_test.cc device/vhost_user_test.cc
  LIBRARIES diskfarm_guest_testing diskfarm_testing)
