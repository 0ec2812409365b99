# Not joined into one unit, so that a program which reads no YAML links none of it.
add_library(diskfarm_base STATIC
  address.cc fair_queue.cc files.cc json_comments.cc pool.cc quoting.cc values.cc yaml_reader.cc)
diskfarm_expose(diskfarm_base PUBLIC base)
target_link_libraries(diskfarm_base
  PUBLIC absl::any_invocable absl::function_ref absl::span absl::statusor absl::str_format
         absl::strings absl::time Threads::Threads yaml-cpp)

diskfarm_test(base_test
  SOURCES fair_queue_test.cc files_test.cc pool_test.cc values_test.cc
  LIBRARIES diskfarm_base)
