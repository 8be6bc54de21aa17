halocache_library(halobench_wire
  SOURCES wire/binary_protocol.cc wire/connection.cc wire/text_protocols.cc
  PUBLIC absl::statusor absl::strings halocache_net)

halocache_library(halobench_workload
  SOURCES workload/zipf.cc
  PUBLIC absl::statusor absl::strings)

halocache_library(halobench_load
  SOURCES load/cpu_time.cc load/latency_histogram.cc load/load.cc load/request_generator.cc
          load/verifiable_value.cc load/worker.cc
  PUBLIC halobench_wire halobench_workload
  PRIVATE PkgConfig::xxhash Threads::Threads)

halocache_library(halobench_cli
  SOURCES cli/flags.cc cli/json_report.cc cli/load_command.cc cli/progress_line.cc cli/quantity.cc
          cli/text_report.cc
  PUBLIC halobench_load
  PRIVATE absl::str_format nlohmann_json::nlohmann_json)

halocache_program(halobench SOURCES main.cc PRIVATE CLI11::CLI11 halobench_cli)

# Flags and reports gain nothing from an optimiser that would double the time to build them.
target_compile_options(halobench_cli PRIVATE -O0)
target_compile_options(halobench PRIVATE -O0)
