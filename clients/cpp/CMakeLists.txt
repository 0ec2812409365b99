add_library(diskfarm_client STATIC
  client.cc disk.cc file.cc image.cc image_file.cc image_formats.cc initiator.cc lease.cc ports.cc
  recording.cc scsi.cc submission_writer.cc)
diskfarm_compile_by_folder(diskfarm_client)
add_library(diskfarm::client ALIAS diskfarm_client)
target_include_directories(diskfarm_client PUBLIC $<BUILD_INTERFACE:${CMAKE_CURRENT_SOURCE_DIR}>
                           $<INSTALL_INTERFACE:${CMAKE_INSTALL_INCLUDEDIR}>)
target_compile_features(diskfarm_client PUBLIC cxx_std_20)
target_link_libraries(diskfarm_client
  PUBLIC diskfarm_proto Threads::Threads
  PRIVATE diskfarm_rpc)

# The one place where a client and the server meet: a farm in a test's own process.
add_library(diskfarm_embedded STATIC embedded_farm.cc)
add_library(diskfarm::embedded ALIAS diskfarm_embedded)
target_link_libraries(diskfarm_embedded PUBLIC diskfarm_client PRIVATE diskfarm_server)

add_library(diskfarm_testing INTERFACE)
add_library(diskfarm::testing ALIAS diskfarm_testing)
target_link_libraries(diskfarm_testing INTERFACE diskfarm_embedded GTest::gmock)

diskfarm_test(client_test SOURCES client_test.cc LIBRARIES diskfarm_testing)
