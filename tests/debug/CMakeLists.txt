halocache_test(dcheck_test CHECKED
  SOURCES dcheck_test.cc
  PRIVATE halocache_cache halocache_log halocache_net)
