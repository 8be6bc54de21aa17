halocache_library(halocache_transport
  SOURCES
    stream.cc tcp.cc verbs/card.cc verbs/device.cc verbs/discovery.cc verbs/mailbox.cc
    verbs/queue_pair.cc verbs/receiver.cc verbs/resources.cc verbs/sender.cc
  PUBLIC absl::statusor halocache_log halocache_net halocache_security
  PRIVATE absl::strings PkgConfig::ibverbs)
