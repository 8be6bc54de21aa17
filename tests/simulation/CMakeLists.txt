halocache_library(ring_simulator
  SOURCES checker.cc machine.cc scale.cc storm.cc world.cc
  PUBLIC halocache_ring
  PRIVATE absl::strings)
set_target_properties(ring_simulator PROPERTIES UNITY_BUILD ON)

halocache_program(ringsim SOURCES main.cc PRIVATE absl::strings ring_simulator)
