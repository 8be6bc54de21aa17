add_subdirectory(debug)
add_subdirectory(net)
add_subdirectory(security)
add_subdirectory(rpc)
if(HALOCACHE_SERVER)
  add_subdirectory(logging)
endif()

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

# The control plane's time goes in system calls, and this halves the time to build it.
target_compile_options(halocache_proto PRIVATE -O1)
