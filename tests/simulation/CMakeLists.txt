halocache_library(ring_simulator
  SOURCES checker.cc client.cc data_plane.cc history.cc loop.cc machine.cc replicator.cc scale.cc
          storm.cc stream.cc workload.cc world.cc zone_checks.cc
  PUBLIC halocache_cache_store halocache_ring halocache_roles halocache_server
  PRIVATE absl::strings spdlog::spdlog)

halocache_program(ringsim CHECKED SOURCES main.cc PRIVATE absl::strings ring_simulator)

halocache_test(simulation_test CHECKED
  SOURCES balance_test.cc forwarding_test.cc history_test.cc known_faults_test.cc
          large_values_test.cc membership_test.cc order_test.cc readiness_test.cc
          replication_test.cc room_test.cc storm_test.cc zones_test.cc
  PRIVATE absl::strings ring_simulator)
