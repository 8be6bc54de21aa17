halocache_library(halocache_agent
  SOURCES agent.cc client_registry.cc driver.cc identity.cc log.cc peers.cc ring_status.cc
          seed_resolver.cc
  PUBLIC absl::statusor halocache_net halocache_routing
  PRIVATE absl::strings halocache_proto halocache_ring halocache_rpc spdlog::spdlog
          Threads::Threads)
# These files are small and share their headers, which take most of the time to compile.
set_target_properties(halocache_agent PROPERTIES UNITY_BUILD ON)
target_compile_options(halocache_agent PRIVATE -O1)
