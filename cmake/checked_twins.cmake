# A library's checked twin, NAME_checked, has the same sources, built with HALOCACHE_DCHECKS. Checks
# are in headers too, so a program must not mix the two: a twin links only twins, and libraries that
# do not depend on halocache_debug at all.

# Replaces each library in the list `variable` with its checked twin, if it needs one.
function(halocache_use_checked_twins variable)
  set(result "")
  foreach(entry IN LISTS ${variable})
    string(REGEX REPLACE "^\\$<LINK_ONLY:(.+)>$" "\\1" library "${entry}")
    if(TARGET ${library} AND NOT library MATCHES "::")
      _halocache_add_twin_if_needed(${library})
      if(TARGET ${library}_checked)
        string(REPLACE ${library} ${library}_checked entry "${entry}")
      endif()
    endif()
    list(APPEND result "${entry}")
  endforeach()
  set(${variable} "${result}" PARENT_SCOPE)
endfunction()

function(_halocache_add_twin_if_needed library)
  set(twin ${library}_checked)
  if(TARGET ${twin})
    return()
  endif()
  get_property(links TARGET ${library} PROPERTY LINK_LIBRARIES)
  get_property(passed_on TARGET ${library} PROPERTY INTERFACE_LINK_LIBRARIES)
  halocache_use_checked_twins(links)
  halocache_use_checked_twins(passed_on)
  if(NOT library STREQUAL "halocache_debug" AND NOT links MATCHES "_checked(;|$)")
    return()
  endif()
  if(links MATCHES "gRPC::|protobuf::")
    message(FATAL_ERROR "A CHECKED program depends on ${library}, which is too slow to build twice. "
                        "Move what it needs to a library without gRPC and Protobuf.")
  endif()

  add_library(${twin} STATIC EXCLUDE_FROM_ALL)
  foreach(property IN ITEMS COMPILE_DEFINITIONS COMPILE_OPTIONS INCLUDE_DIRECTORIES
                            INTERFACE_INCLUDE_DIRECTORIES UNITY_BUILD UNITY_BUILD_BATCH_SIZE)
    get_property(value TARGET ${library} PROPERTY ${property})
    set_property(TARGET ${twin} PROPERTY ${property} ${value})
  endforeach()
  set_target_properties(${twin} PROPERTIES LINK_LIBRARIES "${links}"
    INTERFACE_LINK_LIBRARIES "${passed_on}" EXPORT_COMPILE_COMMANDS OFF)
  target_compile_definitions(${twin} PRIVATE HALOCACHE_DCHECKS)

  get_property(folder TARGET ${library} PROPERTY SOURCE_DIR)
  get_property(sources TARGET ${library} PROPERTY SOURCES)
  foreach(source IN LISTS sources)
    cmake_path(ABSOLUTE_PATH source BASE_DIRECTORY ${folder})
    target_sources(${twin} PRIVATE ${source})
    get_property(alone SOURCE ${source} DIRECTORY ${folder} PROPERTY SKIP_UNITY_BUILD_INCLUSION)
    if(alone)
      set_source_files_properties(${source} PROPERTIES SKIP_UNITY_BUILD_INCLUSION ON)
    endif()
  endforeach()
endfunction()
