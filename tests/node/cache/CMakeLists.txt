halocache_test(cache_test
  SOURCES cache_test.cc copies_test.cc cost_test.cc eviction_test.cc index_test.cc loan_test.cc
          model_test.cc paging_test.cc retention_test.cc stamps_test.cc value_test.cc
  PRIVATE halocache_cache)

find_package(benchmark CONFIG REQUIRED)
halocache_program(cache_benchmark
  SOURCES benchmark.cc
  PRIVATE absl::str_format benchmark::benchmark halobench_result halobench_workload
          halocache_cache)
set_target_properties(cache_benchmark PROPERTIES RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/tests/bin)
