halocache_test(ring_test
  SOURCES agreement_test.cc arc_set_test.cc full_ring_test.cc geometry_test.cc load_test.cc
          zones_test.cc
  PRIVATE halocache_ring)
