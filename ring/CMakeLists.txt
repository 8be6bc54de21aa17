# The little that the request path needs of the ring.
halocache_library(halocache_routing
  SOURCES position.cc routing_table.cc
  PRIVATE PkgConfig::xxhash)
