add_subdirectory(copies)

halocache_library(halocache_agent
  SOURCES admin.cc agent.cc client_registry.cc doorman.cc driver.cc identity.cc links/outlets.cc
          links/sources.cc log.cc overview.cc peers.cc replicator.cc ring_status.cc
          seed_resolver.cc
  PUBLIC absl::statusor halocache_copies halocache_net halocache_transports
  PRIVATE absl::strings halocache_proto halocache_rpc spdlog::spdlog Threads::Threads)
target_compile_options(halocache_agent PRIVATE -O1)
