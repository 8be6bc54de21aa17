add_subdirectory(agent)
add_subdirectory(cache)
add_subdirectory(protocol)
