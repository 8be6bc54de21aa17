halocache_library(halocache_net
  SOURCES address.cc socket.cc socket_batch.cc
  PUBLIC absl::status absl::statusor
  PRIVATE absl::strings PkgConfig::uring)
