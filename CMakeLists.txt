cmake_minimum_required(VERSION 3.25)
project(halocache VERSION 0.1.0 LANGUAGES C CXX)

option(HALOCACHE_TESTS "Build the tests" ${PROJECT_IS_TOP_LEVEL})
option(HALOCACHE_WERROR "Treat warnings as errors" OFF)
set(HALOCACHE_SANITIZE "" CACHE STRING "Sanitizers to build with, as -fsanitize= takes them")

include(cmake/toolchain.cmake)
include(cmake/dependencies.cmake)
include(cmake/targets.cmake)

# Each folder may use only those above it.
add_subdirectory(ring)
add_subdirectory(proto)
add_subdirectory(client)
add_subdirectory(replication)
add_subdirectory(node)
add_subdirectory(tools/haloctl)
add_subdirectory(tools/halobench)

if(HALOCACHE_TESTS)
  enable_testing()
  add_subdirectory(tests)
endif()
