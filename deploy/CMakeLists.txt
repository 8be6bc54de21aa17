# What `cmake --install` and `cpack` make of the programs. The client library has its own rules.

include(GNUInstallDirs)

function(install_program name component)
  set(page ${CMAKE_CURRENT_BINARY_DIR}/${name}.1)
  add_custom_command(OUTPUT ${page}.gz
    COMMAND man/render $<TARGET_FILE:${name}> man/${name}.1.in ${PROJECT_VERSION} > ${page}
    COMMAND gzip --best --force --no-name ${page}
    DEPENDS ${name} man/render man/${name}.1.in
    WORKING_DIRECTORY ${CMAKE_CURRENT_SOURCE_DIR})
  add_custom_target(${name}_manual ALL DEPENDS ${page}.gz)
  install(TARGETS ${name} COMPONENT ${component})
  install(FILES ${page}.gz DESTINATION ${CMAKE_INSTALL_MANDIR}/man1 COMPONENT ${component})
endfunction()

install_program(halocached server)
install_program(haloctl server)
install_program(halobench bench)

install(FILES ${PROJECT_SOURCE_DIR}/tools/haloctl/completion.bash RENAME haloctl
  DESTINATION ${CMAKE_INSTALL_DATADIR}/bash-completion/completions COMPONENT server)
install(DIRECTORY ${PROJECT_SOURCE_DIR}/docs/ TYPE DOC COMPONENT server)
install(FILES systemd/halocached.service DESTINATION lib/systemd/system COMPONENT server)
install(FILES systemd/halocache.sysusers RENAME halocache.conf
  DESTINATION lib/sysusers.d COMPONENT server)
# Only the package has this, since dpkg keeps an operator's edits and `cmake --install` would not.
install(FILES systemd/halocached.conf DESTINATION /etc/halocache
  COMPONENT settings EXCLUDE_FROM_ALL)

set(CPACK_GENERATOR DEB)
set(CPACK_VERBATIM_VARIABLES ON)
set(CPACK_PACKAGE_CONTACT "Halocache" CACHE STRING "The packages' Maintainer field")
set(CPACK_PACKAGE_DESCRIPTION_SUMMARY "memcached-compatible cache that forms its own cluster")
set(CPACK_STRIP_FILES ON)
set(CPACK_COMPONENTS_ALL bench client server settings)
set(CPACK_COMPONENT_SERVER_GROUP node)
set(CPACK_COMPONENT_SETTINGS_GROUP node)
set(CPACK_DEB_COMPONENT_INSTALL ON)
set(CPACK_DEBIAN_FILE_NAME DEB-DEFAULT)
set(CPACK_DEBIAN_PACKAGE_SHLIBDEPS ON)
set(CPACK_DEBIAN_PACKAGE_CONTROL_STRICT_PERMISSION ON)
set(CPACK_DEBIAN_PACKAGE_SECTION web)

set(CPACK_DEBIAN_NODE_PACKAGE_NAME halocache)
set(CPACK_DEBIAN_NODE_DESCRIPTION "The node, halocached, with its systemd unit, and haloctl.")
set(CPACK_DEBIAN_NODE_PACKAGE_RECOMMENDS ibverbs-providers)
set(CPACK_DEBIAN_NODE_PACKAGE_CONTROL_EXTRA conffiles postinst postrm prerm)
list(TRANSFORM CPACK_DEBIAN_NODE_PACKAGE_CONTROL_EXTRA PREPEND ${CMAKE_CURRENT_SOURCE_DIR}/debian/)

set(CPACK_DEBIAN_BENCH_PACKAGE_NAME halobench)
set(CPACK_DEBIAN_BENCH_DESCRIPTION "Load and trace replay, for any memcached-compatible server.")
set(CPACK_DEBIAN_BENCH_PACKAGE_SUGGESTS "halocache, memcached, nutcracker")

set(CPACK_DEBIAN_CLIENT_PACKAGE_NAME libhalocache-dev)
set(CPACK_DEBIAN_CLIENT_DESCRIPTION "The C++ client: its headers and static library.")
set(CPACK_DEBIAN_CLIENT_PACKAGE_SECTION libdevel)
# gRPC's CMake package fails unless its code generators are there too.
set(CPACK_DEBIAN_CLIENT_PACKAGE_DEPENDS
  "libabsl-dev, libgrpc++-dev, libprotobuf-dev, libssl-dev, protobuf-compiler-grpc")

include(CPack)
