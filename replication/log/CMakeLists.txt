halocache_library(halocache_log
  SOURCES log.cc reader.cc record.cc
  PUBLIC absl::function_ref halocache_debug
  PRIVATE PkgConfig::xxhash)
