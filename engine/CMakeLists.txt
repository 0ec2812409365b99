diskfarm_folder(engine scsi PUBLIC diskfarm_base absl::inlined_vector)
diskfarm_folder(engine profiles PUBLIC diskfarm_engine_scsi)
diskfarm_folder(engine faults PUBLIC diskfarm_engine_scsi diskfarm_block_types)
diskfarm_folder(engine health PUBLIC diskfarm_engine_faults diskfarm_engine_profiles absl::int128)
# The store is private to the medium: no layer above can include it.
diskfarm_folder(engine device PUBLIC diskfarm_engine_health PRIVATE diskfarm_block_store)
diskfarm_folder(engine sam PUBLIC diskfarm_engine_device absl::btree absl::flat_hash_map)
diskfarm_folder(engine commands PUBLIC diskfarm_engine_sam)
diskfarm_folder(engine unit PUBLIC diskfarm_engine_commands)

add_library(diskfarm_engine INTERFACE)
target_link_libraries(diskfarm_engine INTERFACE diskfarm_engine_unit)

# engine/faults/all_kinds.h includes each file of faults/kinds/ and lists their names, so that a new
# kind is added to no list.
file(GLOB kinds CONFIGURE_DEPENDS RELATIVE ${CMAKE_CURRENT_SOURCE_DIR}/faults/kinds faults/kinds/*.h)
list(TRANSFORM kinds REPLACE "(.+)" "#include \"engine/faults/kinds/\\1\"\n" OUTPUT_VARIABLE includes)
list(TRANSFORM kinds REPLACE "(.+)\\.h" "\"\\1\"," OUTPUT_VARIABLE names)
string(CONCAT includes ${includes})
string(REPLACE "_" "-" names ${names})
file(GENERATE OUTPUT kinds/engine/faults/all_kinds.h CONTENT "#pragma once\n${includes}
namespace diskfarm::engine {
inline constexpr const char* kAllKindNames[] = {${names}};
}\n")
target_include_directories(diskfarm_engine_faults
  PUBLIC $<BUILD_INTERFACE:${CMAKE_CURRENT_BINARY_DIR}/kinds>)

# The built-in profiles are YAML, compiled in as string literals. A base precedes its heirs.
set(literals "")
foreach(name generic seagate hitachi-15k450 ibm-146z10 fujitsu-mba3073rc hgst-c15k600
             seagate-1200-ssd)
  set(path ${CMAKE_CURRENT_SOURCE_DIR}/profiles/${name}.yaml)
  set_property(DIRECTORY APPEND PROPERTY CMAKE_CONFIGURE_DEPENDS ${path})
  file(READ ${path} yaml)
  string(APPEND literals "R\"yaml(${yaml})yaml\",\n")
endforeach()
file(GENERATE OUTPUT generated/built_in_profiles.inc CONTENT "${literals}")
target_include_directories(diskfarm_engine_profiles PRIVATE ${CMAKE_CURRENT_BINARY_DIR}/generated)

file(GLOB simulator CONFIGURE_DEPENDS simulator/*.cc)
diskfarm_test(simulator_test SOURCES ${simulator} LIBRARIES diskfarm_engine diskfarm_block_store)
if(DISKFARM_TESTS)
  diskfarm_expose(simulator_test PRIVATE engine/simulator)
  # Unlike other tests, it spends its time in its own code.
  if(NOT DISKFARM_SANITIZE)
    target_compile_options(simulator_test PRIVATE -O2)
  endif()
endif()

diskfarm_test(health_test SOURCES health/ageing_test.cc LIBRARIES diskfarm_engine_health)
