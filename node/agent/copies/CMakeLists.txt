halocache_library(halocache_copies
  SOURCES backfill.cc feeder.cc keeper.cc notes.cc
  PUBLIC absl::statusor halocache_log halocache_ring)
set_target_properties(halocache_copies PROPERTIES UNITY_BUILD ON)
