halocache_test(net_test SOURCES net_test.cc PRIVATE halocache_net)
