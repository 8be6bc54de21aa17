add_subdirectory(agent)
add_subdirectory(cache)
add_subdirectory(protocol)
add_subdirectory(server)

halocache_library(halocache_options
  SOURCES extended_options.cc flag_values.cc flags.cc options.cc
  PUBLIC halocache_cache halocache_net
  PRIVATE absl::str_format absl::strings absl::time)

halocache_program(halocached
  SOURCES cache_store.cc main.cc process.cc server_data_plane.cc
  PRIVATE halocache_agent halocache_options halocache_server spdlog::spdlog)
