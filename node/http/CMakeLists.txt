# The page's three files go into the program as one document.
foreach(part IN ITEMS html css js)
  file(READ page/page.${part} ${part})
  set_property(DIRECTORY APPEND PROPERTY CMAKE_CONFIGURE_DEPENDS page/page.${part})
endforeach()
string(REPLACE "/* page.css */" "${css}" html "${html}")
string(REPLACE "/* page.js */" "${js}" html "${html}")
string(SHA256 js_sha256 "${js}")
configure_file(page/page.cc.in page.cc @ONLY)

halocache_library(halocache_http
  SOURCES listener.cc metrics.cc observer.cc service.cc site.cc slabs.cc status.cc
          ${CMAKE_CURRENT_BINARY_DIR}/page.cc
  PUBLIC absl::statusor halocache_agent halocache_net halocache_server
  PRIVATE absl::strings nlohmann_json::nlohmann_json PkgConfig::httplib PkgConfig::prometheus)
target_compile_options(halocache_http PRIVATE -O1)
# So that a change to the page rebuilds nothing else.
set_source_files_properties(${CMAKE_CURRENT_BINARY_DIR}/page.cc
                            PROPERTIES SKIP_UNITY_BUILD_INCLUSION ON)
