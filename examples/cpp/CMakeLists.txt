# A project of its own: cmake -S examples/cpp -B out -DCMAKE_PREFIX_PATH=WHERE_DISKFARM_IS_INSTALLED
cmake_minimum_required(VERSION 3.25)
project(disk_test LANGUAGES C CXX)

find_package(diskfarm 0.1 REQUIRED)
add_executable(disk_test disk_test.cc)
target_link_libraries(disk_test PRIVATE diskfarm::testing GTest::gmock_main)
