halocache_library(halocache_log
  SOURCES follower.cc log.cc record.cc
  PUBLIC absl::function_ref
  PRIVATE PkgConfig::xxhash)

halocache_library(halocache_transports
  SOURCES
    stream.cc tcp.cc verbs/card.cc verbs/device.cc verbs/discovery.cc verbs/mailbox.cc
    verbs/outlet.cc verbs/queue_pair.cc verbs/resources.cc verbs/source.cc
  PUBLIC absl::statusor halocache_log halocache_net halocache_security
  PRIVATE absl::strings PkgConfig::ibverbs)
