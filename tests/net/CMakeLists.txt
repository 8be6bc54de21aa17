halocache_test(net_test SOURCES net_test.cc socket_batch_test.cc PRIVATE halocache_net)
