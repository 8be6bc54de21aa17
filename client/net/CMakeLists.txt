halocache_library(halocache_net
  SOURCES address.cc socket.cc
  PUBLIC absl::status absl::statusor
  PRIVATE absl::strings)
