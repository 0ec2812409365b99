# For find_package(diskfarm): the targets diskfarm::client, diskfarm::embedded and diskfarm::testing.
include(${CMAKE_CURRENT_LIST_DIR}/Dependencies.cmake)
include(${CMAKE_CURRENT_LIST_DIR}/diskfarm-targets.cmake)
