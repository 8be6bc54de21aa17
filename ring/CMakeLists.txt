# The little that the request path needs of the ring.
halocache_library(halocache_routing
  SOURCES map/arc_set.cc map/position.cc map/routing_table.cc
  PRIVATE PkgConfig::xxhash)

halocache_library(halocache_ring
  SOURCES
    broadcast.cc context.cc effects.cc routes.cc
    balance/aom.cc balance/balancer.cc balance/hot_keys.cc balance/load_meter.cc balance/measure.cc
    balance/traffic.cc
    consensus/grants.cc consensus/map_builder.cc consensus/paxos.cc consensus/pending_changes.cc
    consensus/voter.cc
    map/followers.cc map/layout.cc map/loss.cc map/map.cc map/order.cc map/placement.cc
    map/room.cc map/zones.cc
    membership/address_probe.cc membership/candidate_role.cc membership/failure_detector.cc
    membership/flusher.cc membership/healer.cc membership/lease.cc membership/member_role.cc
    membership/membership.cc membership/readiness.cc
  PUBLIC halocache_routing absl::status absl::statusor
  PRIVATE absl::str_format absl::strings)
