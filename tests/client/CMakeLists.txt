halocache_test(client_test
  SOURCES logging_test.cc session_test.cc wire_test.cc
  PRIVATE gRPC::gpr halocache_client)

# These need a cluster, so pytest runs them.
halocache_program(client_api_test SOURCES api_test.cc
  PRIVATE GTest::gmock GTest::gtest_main halocache::client)
halocache_program(client_driver SOURCES driver.cc PRIVATE halocache::client)
foreach(program IN ITEMS client_api_test client_driver client_test)
  target_compile_options(${program} PRIVATE -O0)
endforeach()

pkg_check_modules(memcached REQUIRED IMPORTED_TARGET libmemcached)
halocache_program(client_benchmark SOURCES benchmark.cc
  PRIVATE absl::str_format halocache_client PkgConfig::memcached)

set_target_properties(client_api_test client_benchmark client_driver PROPERTIES
  RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/tests/bin)
