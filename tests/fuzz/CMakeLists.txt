halocache_library(fuzz_targets
  SOURCES commands.cc input.cc log.cc replies.cc requests.cc ring.cc targets.cc trace.cc
  PRIVATE halobench_trace halobench_wire halocache_proto halocache_protocol halocache_roles
          PkgConfig::xxhash PkgConfig::zstd ZLIB::ZLIB)
target_compile_options(fuzz_targets PRIVATE -O1)

# tools/fuzz sets this, in a build of its own with Clang.
if(HALOCACHE_FUZZ)
  # Its library would bring gRPC.
  halocache_library(fuzz_extracts
    SOURCES ${PROJECT_SOURCE_DIR}/client/wire.cc
    PUBLIC absl::statusor halocache_net halocache_routing)
  target_include_directories(fuzz_extracts PUBLIC ${PROJECT_SOURCE_DIR}/client/include)
  target_link_libraries(fuzz_targets PRIVATE fuzz_extracts)

  halocache_program(fuzzer SOURCES fuzzer.cc PRIVATE fuzz_targets)
  target_link_options(fuzzer PRIVATE -fsanitize=fuzzer)
  # Only the product's branches are to guide the search.
  target_compile_options(fuzz_targets PRIVATE -fno-sanitize=fuzzer-no-link)
  set_target_properties(fuzz_targets PROPERTIES UNITY_BUILD OFF)
  return()
endif()

target_link_libraries(fuzz_targets PRIVATE halocache_client)
halocache_program(fuzz_replay SOURCES replay.cc PRIVATE absl::strings fuzz_targets)
set_target_properties(fuzz_replay PROPERTIES RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/tests/bin)
file(GLOB corpora CONFIGURE_DEPENDS corpus/*.txt)
foreach(corpus IN LISTS corpora)
  cmake_path(GET corpus STEM target)
  add_test(NAME FuzzCorpus.${target} COMMAND fuzz_replay ${target} ${corpus})
  set_tests_properties(FuzzCorpus.${target} PROPERTIES TIMEOUT 600 LABELS fuzz_replay)
endforeach()
