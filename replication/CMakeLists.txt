add_subdirectory(log)
add_subdirectory(transport)
add_subdirectory(roles)
