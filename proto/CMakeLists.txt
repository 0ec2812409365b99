# diskfarm_compile_protos(target root files...): adds C++ for .proto files, named from `root`.
function(diskfarm_compile_protos target root)
  set(out ${PROJECT_BINARY_DIR}/generated/${target})
  file(MAKE_DIRECTORY ${out})
  foreach(file IN LISTS ARGN)
    string(REGEX REPLACE "\\.proto$" ".pb" stem ${out}/${file})
    add_custom_command(
      OUTPUT ${stem}.cc ${stem}.h
      COMMAND protobuf::protoc -I${root} -I${PROJECT_SOURCE_DIR}/proto --cpp_out=${out} ${file}
      DEPENDS ${root}/${file})
    target_sources(${target} PRIVATE ${stem}.cc)
    set_source_files_properties(${stem}.cc PROPERTIES COMPILE_OPTIONS -w)
  endforeach()
  target_include_directories(${target} SYSTEM PUBLIC $<BUILD_INTERFACE:${out}>)
endfunction()

# The API's messages, and their forms as text that the CLI and the server's YAML share.
add_library(diskfarm_proto STATIC
  methods.cc names.cc text/fields.cc text/health.cc text/options.cc text/rewording.cc
  text/values.cc)
file(GLOB protos CONFIGURE_DEPENDS RELATIVE ${CMAKE_CURRENT_SOURCE_DIR} diskfarm/v1/*.proto)
diskfarm_compile_protos(diskfarm_proto ${CMAKE_CURRENT_SOURCE_DIR} ${protos})
diskfarm_compile_by_folder(diskfarm_proto)
diskfarm_expose(diskfarm_proto  PUBLIC proto)
target_link_libraries(diskfarm_proto
  PUBLIC diskfarm_base protobuf::libprotobuf)

# Calls of any method, and gRPC's own log.
add_library(diskfarm_rpc STATIC rpc/blocking_calls.cc rpc/logging.cc)
target_link_libraries(diskfarm_rpc PUBLIC diskfarm_proto PkgConfig::GRPC)
if(TARGET absl::log_initialize)  # Through which a newer gRPC logs.
  target_link_libraries(diskfarm_rpc PRIVATE absl::log_initialize absl::log_sink_registry)
endif()

# The comments on a fault's settings are the help of their flags.
set_property(DIRECTORY APPEND PROPERTY CMAKE_CONFIGURE_DEPENDS diskfarm/v1/faults.proto)
file(READ diskfarm/v1/faults.proto source)
file(GENERATE OUTPUT generated/faults_proto.inc CONTENT "R\"proto(${source})proto\"\n")
target_include_directories(diskfarm_proto PRIVATE ${CMAKE_CURRENT_BINARY_DIR}/generated)

diskfarm_test(proto_test SOURCES text/values_test.cc LIBRARIES diskfarm_proto)
