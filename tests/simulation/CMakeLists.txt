halocache_library(ring_simulator
  SOURCES clients/checker.cc clients/client.cc clients/history.cc clients/workload.cc scale.cc
          storm.cc world/data_plane.cc world/loop.cc world/machine.cc world/replicator.cc
          world/stream.cc world/world.cc zone_checks.cc
  PUBLIC halocache_cache_store halocache_ring halocache_roles halocache_server
  PRIVATE absl::strings spdlog::spdlog)

halocache_program(ringsim CHECKED SOURCES main.cc PRIVATE absl::strings ring_simulator)

halocache_test(simulation_test CHECKED
  SOURCES balance_test.cc forwarding_test.cc history_test.cc known_faults_test.cc
          large_values_test.cc membership_test.cc order_test.cc readiness_test.cc
          replication_test.cc room_test.cc storm_test.cc zones_test.cc
  PRIVATE absl::strings ring_simulator)
