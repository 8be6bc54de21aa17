halocache_library(halobench_wire
  SOURCES wire/binary_protocol.cc wire/text_protocols.cc
  PUBLIC absl::statusor absl::strings halocache_net)

halocache_library(halobench_connection
  SOURCES wire/connection.cc wire/greeting.cc wire/stats.cc
  PUBLIC halobench_wire halocache_client)

halocache_library(halobench_workload
  SOURCES workload/named_workload.cc workload/zipf.cc
  PUBLIC absl::statusor absl::strings)

halocache_library(halobench_load
  SOURCES load/connected_load.cc load/cpu_time.cc load/latency_histogram.cc load/load.cc
          load/request_generator.cc load/verifiable_value.cc load/worker.cc
  PUBLIC halobench_connection halobench_workload
  PRIVATE PkgConfig::xxhash Threads::Threads)

halocache_library(halobench_trace
  SOURCES trace/access_log.cc trace/byte_stream.cc trace/fields.cc trace/layout.cc
          trace/line_reader.cc trace/table.cc trace/trace.cc
  PUBLIC halobench_workload halocache_net
  PRIVATE halobench_wire PkgConfig::xxhash PkgConfig::zstd ZLIB::ZLIB)

halocache_library(halobench_replay
  SOURCES replay/replay.cc
  PUBLIC halobench_connection halobench_workload
  PRIVATE absl::flat_hash_set)

halocache_library(halobench_simulate
  SOURCES simulate/distinct_keys.cc simulate/node_cache.cc simulate/plain_lru.cc
          simulate/simulate.cc
  PUBLIC halobench_workload
  PRIVATE absl::flat_hash_map absl::flat_hash_set halocache_cache PkgConfig::xxhash
          Threads::Threads)

halocache_library(halobench_limit
  SOURCES limit/limit_server.cc limit/responder.cc
  PUBLIC absl::status halocache_net)

halocache_library(halobench_result SOURCES compare/result.cc)

halocache_library(halobench_compare
  SOURCES compare/certificate.cc compare/compare.cc compare/cost.cc compare/interrupt.cc
          compare/latency.cc compare/memory_file.cc compare/port_pool.cc compare/process.cc
          compare/server.cc compare/shapes.cc compare/trial.cc
  PUBLIC halobench_load halobench_result
  PRIVATE absl::str_format OpenSSL::Crypto)

halocache_library(halobench_cli
  SOURCES cli/compare_command.cc cli/flags.cc cli/json_report.cc cli/limit_command.cc
          cli/load_command.cc cli/progress_line.cc cli/quantity.cc cli/replay_command.cc
          cli/server_flags.cc cli/simulate_command.cc cli/source_flags.cc cli/svg_report.cc
          cli/text_report.cc
  PUBLIC halobench_compare halobench_limit halobench_load halobench_replay halobench_simulate
         halobench_trace
  PRIVATE absl::str_format nlohmann_json::nlohmann_json)

halocache_program(halobench SOURCES main.cc PRIVATE CLI11::CLI11 halobench_cli)

# Flags, reports and the running of servers gain nothing from an optimiser, which would double the
# time to build them.
target_compile_options(halobench_compare PRIVATE -O0)
target_compile_options(halobench_cli PRIVATE -O0)
target_compile_options(halobench PRIVATE -O0)
