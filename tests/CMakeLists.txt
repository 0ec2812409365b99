file(GLOB scenarios CONFIGURE_DEPENDS scenarios/*.cc)
diskfarm_test(scenario_test SOURCES ${scenarios} LIBRARIES diskfarm_testing diskfarm_server)
diskfarm_test(loops_test
  SOURCES threads/loops_test.cc scenarios/iscsi_wire.cc
  LIBRARIES diskfarm_testing diskfarm_server)

if(DISKFARM_SANITIZE MATCHES "fuzzer")
  foreach(name cdb iscsi yaml values)
    add_executable(${name}_fuzzer fuzz/${name}_fuzzer.cc)
    target_link_libraries(${name}_fuzzer PRIVATE diskfarm_server diskfarm_storage_testing)
    target_link_options(${name}_fuzzer PRIVATE -fsanitize=fuzzer)
  endforeach()
  foreach(name virtqueue vhost)
    add_executable(${name}_fuzzer fuzz/${name}_fuzzer.cc)
    target_link_libraries(${name}_fuzzer PRIVATE diskfarm_guest_testing)
    target_link_options(${name}_fuzzer PRIVATE -fsanitize=fuzzer)
  endforeach()
endif()
