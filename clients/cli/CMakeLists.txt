file(GLOB sources CONFIGURE_DEPENDS *.cc)
add_executable(diskfarm ${sources})
diskfarm_compile_by_folder(diskfarm)
target_compile_options(diskfarm PRIVATE -O0)  # Its work is the library's; this halves its build.
target_compile_definitions(diskfarm PRIVATE DISKFARM_VERSION="${PROJECT_VERSION}")
target_link_libraries(diskfarm
  PRIVATE diskfarm_client diskfarm_explore_search diskfarm_image_unpack diskfarm_view_host
          CLI11::CLI11 nlohmann_json::nlohmann_json diskfarm_rpc)
