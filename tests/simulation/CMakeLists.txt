halocache_library(ring_simulator
  SOURCES checker.cc data_plane.cc machine.cc scale.cc storm.cc world.cc
  PUBLIC halocache_roles halocache_ring
  PRIVATE absl::strings)

halocache_program(ringsim CHECKED SOURCES main.cc PRIVATE absl::strings ring_simulator)

halocache_test(simulation_test CHECKED
  SOURCES balance_test.cc membership_test.cc order_test.cc readiness_test.cc replication_test.cc
          storm_test.cc
  PRIVATE ring_simulator)
