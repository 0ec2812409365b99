diskfarm_folder(server runtime
  PUBLIC diskfarm_engine diskfarm_proto diskfarm_storage
  PRIVATE OpenSSL::Crypto prometheus-cpp::core spdlog::spdlog)
diskfarm_folder(server codec PUBLIC diskfarm_server_runtime)
diskfarm_folder(server farm PUBLIC diskfarm_server_codec absl::cleanup)
diskfarm_compile_protos(diskfarm_server_farm ${CMAKE_CURRENT_SOURCE_DIR}/farm catalog.proto)

# These two do not see each other, and nor do the doors.
diskfarm_folder(server declare PUBLIC diskfarm_server_farm)
diskfarm_folder(server cluster
  PUBLIC diskfarm_server_farm PRIVATE CURL::libcurl nlohmann_json::nlohmann_json)

diskfarm_folder(server grpc
  PUBLIC diskfarm_server_cluster diskfarm_server_declare PRIVATE diskfarm_rpc)
diskfarm_compile_protos(diskfarm_server_grpc ${CMAKE_CURRENT_SOURCE_DIR}/grpc standard.proto)
diskfarm_folder(server iscsi PUBLIC diskfarm_server_cluster PRIVATE OpenSSL::Crypto PkgConfig::ISAL)

# The whole server, which a test can embed.
add_library(diskfarm_server STATIC server.cc)
diskfarm_expose(diskfarm_server PUBLIC server/server.h)
target_link_libraries(diskfarm_server PUBLIC diskfarm_server_grpc diskfarm_server_iscsi)

file(GLOB tests CONFIGURE_DEPENDS */*_test.cc)
diskfarm_test(server_test SOURCES ${tests} LIBRARIES diskfarm_server_grpc)

add_executable(diskfarmd main.cc)
target_compile_options(diskfarmd PRIVATE -O0)  # It only reads flags, and CLI11 is slow to optimise.
target_compile_definitions(diskfarmd PRIVATE DISKFARM_VERSION="${PROJECT_VERSION}")
target_link_libraries(diskfarmd PRIVATE diskfarm_server diskfarm_rpc CLI11::CLI11)
if(NOT DISKFARM_SANITIZE)
  # Under glibc's allocator, freed buffers keep the process at nearly twice its memory budget.
  target_link_libraries(diskfarmd PRIVATE -Wl,--no-as-needed PkgConfig::JEMALLOC)
endif()
