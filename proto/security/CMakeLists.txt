halocache_library(halocache_security
  SOURCES credentials.cc handshake.cc seal.cc secret.cc
  PUBLIC absl::statusor
  PRIVATE absl::strings halocache_net OpenSSL::SSL)
