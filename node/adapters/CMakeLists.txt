halocache_library(halocache_cache_store
  SOURCES cache_store.cc
  PUBLIC halocache_cache halocache_roles
  PRIVATE halocache_server)

halocache_library(halocache_adapters
  SOURCES server_data_plane.cc
  PUBLIC halocache_agent halocache_cache halocache_cache_store halocache_server)
