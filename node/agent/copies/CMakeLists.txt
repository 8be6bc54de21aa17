halocache_library(halocache_copies
  SOURCES backfill.cc feeder.cc keeper.cc notes.cc
  PUBLIC absl::statusor halocache_log halocache_ring)
