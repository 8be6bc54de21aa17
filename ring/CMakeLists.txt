# The little that the request path needs of the ring.
halocache_library(halocache_routing
  SOURCES arc_set.cc position.cc routing_table.cc
  PRIVATE PkgConfig::xxhash)

halocache_library(halocache_ring
  SOURCES
    agenda.cc amendment.cc broadcast.cc context.cc effects.cc flusher.cc followers.cc grants.cc
    healer.cc layout.cc lease.cc lookout.cc map.cc membership.cc order.cc paxos.cc placement.cc
    routes.cc seeker.cc survey.cc tenure.cc voter.cc
    balance/aom.cc balance/balancer.cc balance/hot_keys.cc balance/load_meter.cc balance/measure.cc
    balance/traffic.cc
  PUBLIC halocache_routing absl::status absl::statusor
  PRIVATE absl::str_format absl::strings)
