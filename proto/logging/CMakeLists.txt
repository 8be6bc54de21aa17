halocache_library(halocache_logging
  SOURCES logging.cc
  PUBLIC absl::strings halocache_ring
  PRIVATE halocache_net spdlog::spdlog)
target_compile_options(halocache_logging PRIVATE -O1)
