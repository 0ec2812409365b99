find_package(benchmark REQUIRED)

add_executable(grpc_load grpc_load.cc)
target_link_libraries(grpc_load PRIVATE diskfarm_client diskfarm_rpc)

add_executable(parts_benchmark parts_benchmark.cc)
target_link_libraries(parts_benchmark
  PRIVATE diskfarm_server benchmark::benchmark_main)

set_target_properties(grpc_load parts_benchmark PROPERTIES
  RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/benchmark-bin)
