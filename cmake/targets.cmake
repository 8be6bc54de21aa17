# halocache_library(NAME SOURCES ... [PUBLIC ...] [PRIVATE ...]), and the same for programs and
# tests. PUBLIC and PRIVATE name libraries: a target includes headers of those alone. A program
# or test that says CHECKED evaluates DCHECKs in every build, its libraries' as well as its own.

include(${CMAKE_CURRENT_LIST_DIR}/checked_twins.cmake)

function(_halocache_configure name)
  cmake_parse_arguments(arg "CHECKED" "" "SOURCES;PUBLIC;PRIVATE" ${ARGN})
  if(arg_CHECKED AND NOT HALOCACHE_SANITIZE)  # With a sanitizer, everything is checked already.
    target_compile_definitions(${name} PRIVATE HALOCACHE_DCHECKS)
    halocache_use_checked_twins(arg_PRIVATE)
  endif()
  target_sources(${name} PRIVATE ${arg_SOURCES})
  target_include_directories(${name} PUBLIC $<BUILD_INTERFACE:${PROJECT_SOURCE_DIR}>)
  target_compile_options(${name} PRIVATE ${HALOCACHE_WARNINGS})
  target_compile_definitions(${name} PRIVATE HALOCACHE_VERSION="${PROJECT_VERSION}")
  # Files are small and share their headers, which take most of the time to compile and to lint.
  # Taking them together also lets the compiler inline across them. So within a target, even names
  # that are private to a file must differ.
  set_target_properties(${name} PROPERTIES UNITY_BUILD ON UNITY_BUILD_BATCH_SIZE 14)
  target_link_libraries(${name} PUBLIC ${arg_PUBLIC} PRIVATE ${arg_PRIVATE})
endfunction()

function(halocache_library name)
  add_library(${name} STATIC)
  _halocache_configure(${name} ${ARGN})
endfunction()

function(halocache_program name)
  add_executable(${name})
  _halocache_configure(${name} ${ARGN})
endfunction()

function(halocache_test name)
  halocache_program(${name} ${ARGN})
  target_link_libraries(${name} PRIVATE GTest::gmock GTest::gtest_main)
  target_compile_options(${name} PRIVATE -O1)  # Test bodies are slow to optimise, and gain nothing.
  set_target_properties(${name} PROPERTIES RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/tests/bin)
  gtest_discover_tests(${name} DISCOVERY_MODE PRE_TEST DISCOVERY_TIMEOUT 60
                       PROPERTIES TIMEOUT 600 LABELS ${name})
endfunction()
