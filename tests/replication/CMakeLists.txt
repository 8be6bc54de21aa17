halocache_test(log_test
  SOURCES log_test.cc reader_test.cc record_test.cc
  PRIVATE absl::strings halocache_log PkgConfig::xxhash Threads::Threads)

halocache_test(roles_test
  SOURCES control_record_test.cc owner_role_test.cc
  PRIVATE halocache_roles ring_simulator)

# tools/test --rdma runs this again where there is a device.
halocache_test(transport_test
  SOURCES link.cc transport_test.cc verbs_device_test.cc verbs_test.cc
  PRIVATE absl::strings halocache_transport PkgConfig::ibverbs Threads::Threads)
