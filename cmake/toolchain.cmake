set(CMAKE_CXX_STANDARD 20)
set(CMAKE_CXX_STANDARD_REQUIRED ON)
set(CMAKE_CXX_EXTENSIONS OFF)
set(CMAKE_EXPORT_COMPILE_COMMANDS ON)
set(CMAKE_RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/bin)

if(PROJECT_IS_TOP_LEVEL AND NOT CMAKE_BUILD_TYPE)
  set(CMAKE_BUILD_TYPE Release CACHE STRING "" FORCE)
endif()
# Line tables are enough for profiles and backtraces, and cost little build time.
set(CMAKE_CXX_FLAGS_RELEASE "-O2 -g1 -DNDEBUG")

find_program(CCACHE ccache)
if(CCACHE)
  set(CMAKE_CXX_COMPILER_LAUNCHER
      ${CMAKE_COMMAND} -E env CCACHE_BASEDIR=${PROJECT_SOURCE_DIR} CCACHE_NOHASHDIR=1 ${CCACHE})
endif()

if(HALOCACHE_SANITIZE)
  add_compile_definitions(HALOCACHE_DCHECKS)
  add_compile_options(-fsanitize=${HALOCACHE_SANITIZE} -fno-sanitize-recover=all
                      -O1 -fno-omit-frame-pointer)
  add_link_options(-fsanitize=${HALOCACHE_SANITIZE})
  if(HALOCACHE_SANITIZE MATCHES undefined)
    # The check of vptrs needs a pipe, so it blames every object once descriptors have run out.
    add_compile_options(-fno-sanitize=vptr -D_GLIBCXX_ASSERTIONS)
  endif()
  if(CMAKE_CXX_COMPILER_ID STREQUAL "GNU")
    # As shared libraries, UBSan beside ASan ignores log_path, and ASan refuses any LD_PRELOAD.
    add_link_options(-static-libasan -static-libubsan)
  endif()
endif()

set(HALOCACHE_WARNINGS -Wall -Wextra -Wshadow -Wno-missing-field-initializers)
if(CMAKE_CXX_COMPILER_ID STREQUAL "GNU")
  # GCC 12 reports overlaps that cannot happen inside std::string's operator+ (GCC bug 105329).
  list(APPEND HALOCACHE_WARNINGS -Wno-restrict)
endif()
if(HALOCACHE_WERROR)
  list(APPEND HALOCACHE_WARNINGS -Werror)
endif()
