halocache_library(halocache_links
  SOURCES follower_links.cc owner_links.cc
  PUBLIC absl::statusor halocache_logging halocache_net halocache_proto halocache_roles
         halocache_transport
  PRIVATE absl::strings)
target_compile_options(halocache_links PRIVATE -O1)
