cmake_minimum_required(VERSION 3.25)
project(diskfarm VERSION 0.1.0 DESCRIPTION "SCSI disks that fail on command" LANGUAGES C CXX)

option(DISKFARM_TESTS "Build the tests" ON)
option(DISKFARM_BENCHMARKS "Build the benchmarks" ON)
set(DISKFARM_SANITIZE "" CACHE STRING "Value for -fsanitize=, such as address,undefined")

include(GNUInstallDirs)
include(cmake/Toolchain.cmake)
include(cmake/Dependencies.cmake)
include(cmake/Layers.cmake)

if(DISKFARM_TESTS)
  enable_testing()
endif()

add_subdirectory(storage)
add_subdirectory(engine)
add_subdirectory(proto)
add_subdirectory(server)
add_subdirectory(clients/cpp)
add_subdirectory(clients/cli)
add_subdirectory(tests)
