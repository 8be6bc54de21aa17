halocache_library(halocache_client
  SOURCES async_runner.cc client.cc compute.cc connection.cc map_watcher.cc session.cc
          session_pool.cc setup.cc tls.cc topology.cc wire.cc
  PUBLIC absl::statusor halocache_net halocache_ring halocache_rpc OpenSSL::SSL Threads::Threads
  PRIVATE absl::cleanup absl::strings halocache_proto)
target_include_directories(halocache_client PUBLIC include)
set_source_files_properties(map_watcher.cc PROPERTIES SKIP_UNITY_BUILD_INCLUSION ON
                                                      COMPILE_OPTIONS -O1)
# An object of its own, so that halobench can use it without linking gRPC.
set_source_files_properties(tls.cc PROPERTIES SKIP_UNITY_BUILD_INCLUSION ON)

include(${PROJECT_SOURCE_DIR}/cmake/client_package.cmake)

if(PROJECT_IS_TOP_LEVEL)
  add_subdirectory(example)
endif()
