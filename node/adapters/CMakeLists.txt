halocache_library(halocache_adapters
  SOURCES cache_store.cc server_data_plane.cc
  PUBLIC halocache_agent halocache_cache halocache_roles halocache_server)
