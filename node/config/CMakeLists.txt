halocache_library(halocache_cgroup
  SOURCES cgroup.cc
  PRIVATE absl::strings)

halocache_library(halocache_config
  SOURCES extended_options.cc flag_values.cc flags.cc logging.cc options.cc process.cc
  PUBLIC halocache_agent halocache_cache halocache_net halocache_server
  PRIVATE absl::str_format absl::strings absl::time nlohmann_json::nlohmann_json spdlog::spdlog)
