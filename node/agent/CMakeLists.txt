halocache_library(halocache_agent
  SOURCES admin.cc agent.cc auditor.cc client_registry.cc driver.cc identity.cc overview.cc peers.cc
          recent_hits.cc replicator.cc ring_status.cc seed_resolver.cc tls_acceptor.cc
  PUBLIC absl::statusor halocache_links halocache_logging halocache_net halocache_proto
         halocache_roles halocache_rpc
  PRIVATE absl::strings spdlog::spdlog Threads::Threads)
target_compile_options(halocache_agent PRIVATE -O1)
