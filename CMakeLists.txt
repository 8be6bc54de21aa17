cmake_minimum_required(VERSION 3.25)
project(halocache VERSION 0.1.0 LANGUAGES C CXX)

# Inside another project, as through FetchContent, only the client library is built.
include(CMakeDependentOption)
option(HALOCACHE_SERVER "Build the node and the tools" ${PROJECT_IS_TOP_LEVEL})
cmake_dependent_option(HALOCACHE_TESTS "Build the tests" ${PROJECT_IS_TOP_LEVEL} HALOCACHE_SERVER OFF)
option(HALOCACHE_INSTALL "Generate install rules" ${PROJECT_IS_TOP_LEVEL})
option(HALOCACHE_WERROR "Treat warnings as errors" OFF)
set(HALOCACHE_SANITIZE "" CACHE STRING "Sanitizers to build with, as -fsanitize= takes them")

include(cmake/toolchain.cmake)
include(cmake/dependencies.cmake)
include(cmake/targets.cmake)

# Each folder may use only those above it, and only tools and tests may use the client.
add_subdirectory(ring)
add_subdirectory(proto)
add_subdirectory(client)
if(NOT HALOCACHE_SERVER)
  return()
endif()
add_subdirectory(replication)
add_subdirectory(node)
add_subdirectory(tools/haloctl)
add_subdirectory(tools/halobench)
if(HALOCACHE_INSTALL)
  add_subdirectory(deploy)
endif()

if(HALOCACHE_TESTS)
  enable_testing()
  add_subdirectory(tests)
endif()

include(cmake/link_graph.cmake)
