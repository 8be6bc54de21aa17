add_subdirectory(links)

halocache_library(halocache_roles
  SOURCES backfill.cc control_record.cc follower_role.cc owner_role.cc piece_sender.cc
  PUBLIC absl::statusor halocache_log halocache_ring)
