halocache_test(server_test
  SOURCES buffer_budget_test.cc forwarded_waits_test.cc recompute_timer_test.cc
  PRIVATE halocache_server)
