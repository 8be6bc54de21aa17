find_package(Threads REQUIRED)
find_package(PkgConfig REQUIRED)

# Debian ships no CMake package for Protobuf, so it must be found, as a module, before gRPC.
find_package(Protobuf MODULE REQUIRED)
find_package(gRPC CONFIG REQUIRED)

find_package(absl CONFIG REQUIRED)
find_package(OpenSSL REQUIRED)
pkg_check_modules(uring REQUIRED IMPORTED_TARGET liburing)
pkg_check_modules(xxhash REQUIRED IMPORTED_TARGET libxxhash)

if(NOT HALOCACHE_SERVER)
  return()
endif()

find_package(CLI11 CONFIG REQUIRED)
find_package(nlohmann_json CONFIG REQUIRED)
find_package(spdlog CONFIG REQUIRED)
find_package(ZLIB REQUIRED)
pkg_check_modules(httplib REQUIRED IMPORTED_TARGET cpp-httplib)
pkg_check_modules(prometheus REQUIRED IMPORTED_TARGET prometheus-cpp-core)
pkg_check_modules(ibverbs REQUIRED IMPORTED_TARGET libibverbs)
pkg_check_modules(zstd REQUIRED IMPORTED_TARGET libzstd)
