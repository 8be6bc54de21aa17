add_subdirectory(security)

set(generated ${PROJECT_BINARY_DIR}/generated)
foreach(name IN ITEMS admin replication ring)
  add_custom_command(
    OUTPUT ${generated}/proto/${name}.pb.cc ${generated}/proto/${name}.pb.h
    COMMAND ${CMAKE_COMMAND} -E make_directory ${generated}
    COMMAND protobuf::protoc -I ${PROJECT_SOURCE_DIR} --cpp_out ${generated}
            ${CMAKE_CURRENT_SOURCE_DIR}/${name}.proto
    DEPENDS admin.proto replication.proto ring.proto)
endforeach()

halocache_library(halocache_proto
  SOURCES ${generated}/proto/admin.pb.cc ${generated}/proto/replication.pb.cc
          ${generated}/proto/ring.pb.cc decode.cc encode.cc summary.cc
  PUBLIC absl::statusor halocache_ring protobuf::libprotobuf
  PRIVATE absl::strings)
set_target_properties(halocache_proto PROPERTIES UNITY_BUILD OFF)  # Generated names collide.
target_include_directories(halocache_proto SYSTEM PUBLIC $<BUILD_INTERFACE:${generated}>)

halocache_library(halocache_rpc
  SOURCES rpc.cc rpc/callee.cc rpc/caller.cc
  PUBLIC absl::statusor halocache_security
  PRIVATE absl::strings absl::synchronization gRPC::grpc++)

# The control plane's time goes in system calls, and this halves the time to build it.
target_compile_options(halocache_proto PRIVATE -O1)
target_compile_options(halocache_rpc PRIVATE -O1)
