diskfarm_folder(view host
  PUBLIC diskfarm_client diskfarm_explore_result
  PRIVATE ${HTTPLIB} OpenSSL::Crypto nlohmann_json::nlohmann_json)
diskfarm_compile_protos(diskfarm_view_host ${CMAKE_CURRENT_SOURCE_DIR} view.proto)
target_compile_options(diskfarm_view_host PRIVATE -O1)

# The page's script and style, which the assembler reads into the CLI. Without Node they are empty.
set(page ${CMAKE_CURRENT_BINARY_DIR}/page)
add_custom_target(diskfarm_page
  COMMAND ${CMAKE_COMMAND} -E env PROTOC=$<TARGET_FILE:protobuf::protoc>
          ${CMAKE_CURRENT_SOURCE_DIR}/tools/build ${page}
  BYPRODUCTS ${page}/page.js ${page}/page.css
  COMMENT "Building the page")
add_dependencies(diskfarm_view_host diskfarm_page)
configure_file(host/embedded.S.in embedded.S @ONLY)
target_sources(diskfarm_view_host PRIVATE ${CMAKE_CURRENT_BINARY_DIR}/embedded.S)
set_source_files_properties(${CMAKE_CURRENT_BINARY_DIR}/embedded.S PROPERTIES
  OBJECT_DEPENDS "${page}/page.js;${page}/page.css")

diskfarm_test(view_test SOURCES host/gate_test.cc host/peer_test.cc host/thinning_test.cc
  LIBRARIES diskfarm_view_host)
