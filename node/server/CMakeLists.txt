halocache_library(halocache_server
  SOURCES
    server.cc
    worker.cc
    admin/control.cc
    admin/key_dump.cc
    admin/prefix_stats.cc
    admin/stats_report.cc
    execute/ack_waiters.cc
    execute/executor.cc
    execute/journal.cc
    execute/key_sampler.cc
    execute/recompute_timer.cc
    forward/frame_runner.cc
    forward/peer_connection.cc
    forward/pipeline.cc
    forward/router.cc
    forward/socket_link.cc
    io/buffer_budget.cc
    io/buffer_pool.cc
    io/channel.cc
    io/client_connection.cc
    io/connection.cc
    io/connection_registry.cc
    io/connection_set.cc
    io/event_loop.cc
    io/password_file.cc
    io/ready_queue.cc
    io/tls.cc
    kernel/acceptor.cc
    kernel/epoll_loop.cc
    kernel/kernel_socket.cc
    kernel/worker_thread.cc
  PUBLIC halocache_cache halocache_debug halocache_log halocache_net halocache_protocol
         halocache_routing halocache_security
  PRIVATE absl::str_format absl::strings OpenSSL::SSL spdlog::spdlog)
