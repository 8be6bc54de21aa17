halocache_test(halobench_test
  SOURCES compare_test.cc load_test.cc trace_test.cc workload_test.cc
  PRIVATE halobench_cli PkgConfig::zstd ZLIB::ZLIB)
