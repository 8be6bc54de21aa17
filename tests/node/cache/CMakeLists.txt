halocache_test(cache_test
  SOURCES cache_test.cc cost_test.cc eviction_test.cc index_test.cc model_test.cc paging_test.cc
  PRIVATE halocache_cache)
