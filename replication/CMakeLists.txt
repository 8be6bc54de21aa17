halocache_library(halocache_log
  SOURCES follower.cc log.cc record.cc
  PUBLIC absl::function_ref
  PRIVATE PkgConfig::xxhash)

halocache_library(halocache_transports
  SOURCES tcp.cc
  PUBLIC absl::statusor halocache_log halocache_net)
