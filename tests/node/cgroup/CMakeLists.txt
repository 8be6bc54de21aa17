halocache_test(cgroup_test
  SOURCES cgroup_test.cc
  PRIVATE halocache_cgroup)
