# halocache::client, as other projects get it: one archive with all the code that the client needs,
# and only the public headers on the include path. The install component `client` has the same.

include(CMakePackageConfigHelpers)
include(GNUInstallDirs)

add_library(halocache STATIC)
add_library(halocache::client ALIAS halocache)
foreach(part IN ITEMS client debug net proto ring routing rpc security)
  target_sources(halocache PRIVATE $<TARGET_OBJECTS:halocache_${part}>)
  add_dependencies(halocache halocache_${part})
endforeach()
set_target_properties(halocache PROPERTIES EXPORT_NAME client LINKER_LANGUAGE CXX)
target_compile_features(halocache PUBLIC cxx_std_20)
target_include_directories(halocache PUBLIC $<BUILD_INTERFACE:${PROJECT_SOURCE_DIR}/client/include>)
# The two templates beside this file list the same libraries.
target_link_libraries(halocache
  PUBLIC absl::status absl::statusor Threads::Threads
  PRIVATE absl::str_format absl::strings absl::synchronization gRPC::grpc++ OpenSSL::SSL
          protobuf::libprotobuf)

if(NOT HALOCACHE_INSTALL)
  return()
endif()

set(package_dir ${CMAKE_INSTALL_LIBDIR}/cmake/halocache)
configure_package_config_file(${CMAKE_CURRENT_LIST_DIR}/halocache-config.cmake.in
  halocache-config.cmake INSTALL_DESTINATION ${package_dir})
write_basic_package_version_file(halocache-config-version.cmake COMPATIBILITY SameMinorVersion)

# The pkg-config file finds the headers from its own place, so any prefix can be given at install.
file(RELATIVE_PATH headers_from_library
  ${CMAKE_INSTALL_FULL_LIBDIR} ${CMAKE_INSTALL_FULL_INCLUDEDIR})
configure_file(${CMAKE_CURRENT_LIST_DIR}/halocache.pc.in halocache.pc @ONLY)

install(TARGETS halocache EXPORT halocache-targets
  ARCHIVE COMPONENT client
  INCLUDES DESTINATION ${CMAKE_INSTALL_INCLUDEDIR})
install(EXPORT halocache-targets NAMESPACE halocache:: DESTINATION ${package_dir} COMPONENT client)
install(DIRECTORY ${PROJECT_SOURCE_DIR}/client/include/ TYPE INCLUDE COMPONENT client)
install(FILES ${CMAKE_CURRENT_BINARY_DIR}/halocache-config.cmake
              ${CMAKE_CURRENT_BINARY_DIR}/halocache-config-version.cmake
  DESTINATION ${package_dir} COMPONENT client)
install(FILES ${CMAKE_CURRENT_BINARY_DIR}/halocache.pc
  DESTINATION ${CMAKE_INSTALL_LIBDIR}/pkgconfig COMPONENT client)
