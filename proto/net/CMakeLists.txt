halocache_library(halocache_net
  SOURCES address.cc buffer.cc socket.cc socket_batch.cc tls_builder.cc tls_session.cc
  PUBLIC absl::status absl::statusor halocache_debug halocache_routing
  PRIVATE absl::strings OpenSSL::SSL PkgConfig::uring)
# An object of its own, so that a program which does not use it need not link liburing.
set_source_files_properties(socket_batch.cc PROPERTIES SKIP_UNITY_BUILD_INCLUSION ON)
