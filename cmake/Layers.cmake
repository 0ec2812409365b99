# Helpers that keep dependencies running one way.

# Lets `target`, and whatever links it, include the given paths of the source tree and no others.
# The source root is on no include path, so including a layer that is not linked fails to compile.
function(diskfarm_expose target scope)
  set(root ${PROJECT_BINARY_DIR}/layers/${target})
  foreach(path IN LISTS ARGN)
    cmake_path(GET path PARENT_PATH parent)
    # Through a link that an older build left, the next lines would write into the source tree.
    if(parent AND IS_SYMLINK ${root}/${parent})
      file(REMOVE ${root}/${parent})
    endif()
    file(MAKE_DIRECTORY ${root}/${parent})
    file(CREATE_LINK ${PROJECT_SOURCE_DIR}/${path} ${root}/${path} SYMBOLIC)
  endforeach()
  target_include_directories(${target} ${scope} $<BUILD_INTERFACE:${root}>)
endfunction()

# Compiles the files of each folder of `target` as one unit. Most of a file's time goes to the
# headers of Protobuf and Abseil, so this makes a whole build several times faster. Names in the
# anonymous namespaces of one folder must differ. -DCMAKE_UNITY_BUILD=OFF suits editing one file.
function(diskfarm_compile_by_folder target)
  set_target_properties(${target} PROPERTIES UNITY_BUILD_MODE GROUP)
  get_target_property(sources ${target} SOURCES)
  foreach(source IN LISTS sources)
    cmake_path(ABSOLUTE_PATH source)
    cmake_path(GET source PARENT_PATH folder)
    cmake_path(GET folder FILENAME group)
    if(NOT source MATCHES "\\.pb\\.cc$")
      set_source_files_properties(${source} PROPERTIES UNITY_GROUP ${group})
    endif()
  endforeach()
endfunction()

# diskfarm_folder(group folder PUBLIC targets... PRIVATE targets...): the library of one folder. It
# can include its own headers and those of the targets named, so a cycle fails to build.
function(diskfarm_folder group folder)
  set(target diskfarm_${group}_${folder})
  file(GLOB sources CONFIGURE_DEPENDS ${folder}/*.cc)
  list(FILTER sources EXCLUDE REGEX "_test\\.cc$")
  add_library(${target} STATIC ${sources})
  diskfarm_compile_by_folder(${target})
  # In a folder's unit, GCC takes the source files for headers, whose types should not be anonymous.
  target_compile_options(${target} PRIVATE $<$<CXX_COMPILER_ID:GNU>:-Wno-subobject-linkage>)
  file(RELATIVE_PATH path ${PROJECT_SOURCE_DIR} ${CMAKE_CURRENT_SOURCE_DIR}/${folder})
  diskfarm_expose(${target} PUBLIC ${path})
  target_link_libraries(${target} ${ARGN})
endfunction()

# diskfarm_test(name SOURCES files... LIBRARIES targets...): one GoogleTest program.
function(diskfarm_test name)
  if(NOT DISKFARM_TESTS)
    return()
  endif()
  cmake_parse_arguments(PARSE_ARGV 1 arg "" "" "SOURCES;LIBRARIES")
  add_executable(${name} ${arg_SOURCES})
  diskfarm_compile_by_folder(${name})
  set_target_properties(${name} PROPERTIES RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/test-bin)
  # Optimising GoogleTest's macros takes far longer than running them.
  target_compile_options(${name} PRIVATE -O0)
  target_link_libraries(${name} PRIVATE ${arg_LIBRARIES} GTest::gmock_main GTest::gmock)
  add_test(NAME ${name} COMMAND ${name} --gtest_brief=1)
  # A test that waits for an event which never comes fails, in place of hanging the run.
  set_tests_properties(${name} PROPERTIES TIMEOUT 1200)
endfunction()
