halocache_library(halocache_rpc
  SOURCES callee.cc caller.cc rpc.cc
  PUBLIC absl::statusor halocache_security
  PRIVATE absl::strings absl::synchronization gRPC::grpc++)
# The control plane's time goes in system calls, and this halves the time to build it.
target_compile_options(halocache_rpc PRIVATE -O1)
