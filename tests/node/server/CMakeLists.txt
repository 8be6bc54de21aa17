halocache_test(server_test CHECKED
  SOURCES buffer_budget_test.cc forwarded_waits_test.cc pipeline_test.cc recompute_timer_test.cc
  PRIVATE absl::strings halocache_server)
