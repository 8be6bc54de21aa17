add_subdirectory(agent)
add_subdirectory(cache)
add_subdirectory(http)
add_subdirectory(protocol)
add_subdirectory(server)

halocache_library(halocache_cgroup
  SOURCES cgroup.cc
  PRIVATE absl::strings)

halocache_library(halocache_options
  SOURCES extended_options.cc flag_values.cc flags.cc options.cc
  PUBLIC halocache_cache halocache_net halocache_security
  PRIVATE absl::str_format absl::strings absl::time)

halocache_program(halocached
  SOURCES cache_store.cc logging.cc main.cc process.cc server_data_plane.cc
  PRIVATE halocache_agent halocache_cgroup halocache_http halocache_options halocache_server
          nlohmann_json::nlohmann_json spdlog::spdlog)
