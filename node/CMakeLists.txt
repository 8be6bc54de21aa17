add_subdirectory(adapters)
add_subdirectory(agent)
add_subdirectory(cache)
add_subdirectory(config)
add_subdirectory(http)
add_subdirectory(protocol)
add_subdirectory(server)

halocache_program(halocached
  SOURCES main.cc
  PRIVATE halocache_adapters halocache_agent halocache_cgroup halocache_config halocache_http
          halocache_server spdlog::spdlog)
