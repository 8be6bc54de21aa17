halocache_library(halocache_server
  SOURCES
    acceptor.cc
    channel.cc
    client_connection.cc
    connection.cc
    control.cc
    credentials.cc
    event_loop.cc
    executor.cc
    journal.cc
    key_dump.cc
    key_sampler.cc
    peer_connection.cc
    peer_link.cc
    pipeline.cc
    prefix_stats.cc
    ready_queue.cc
    roster.cc
    router.cc
    server.cc
    stats_report.cc
    tls.cc
    waiting_room.cc
    worker.cc
  PUBLIC halocache_cache halocache_log halocache_net halocache_protocol halocache_routing
         halocache_security
  PRIVATE absl::str_format absl::strings OpenSSL::SSL spdlog::spdlog)
