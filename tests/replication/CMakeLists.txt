halocache_test(log_test
  SOURCES follower_test.cc log_test.cc record_test.cc
  PRIVATE absl::strings halocache_log PkgConfig::xxhash Threads::Threads)

# tools/test --rdma runs this again where there is a device.
halocache_test(transport_test
  SOURCES link.cc transport_test.cc verbs_device_test.cc verbs_test.cc
  PRIVATE absl::strings halocache_transports PkgConfig::ibverbs Threads::Threads)
