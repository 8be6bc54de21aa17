halocache_library(halocache_log
  SOURCES deferred_keys.cc log.cc parts.cc reader.cc record.cc
  PUBLIC absl::function_ref halocache_debug
  PRIVATE PkgConfig::xxhash)
