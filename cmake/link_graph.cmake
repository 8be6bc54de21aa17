# Writes link_graph.tsv, from which tools/check-includes learns what each target may include. A line
# has a target's name, folder, sources, all that it links, and what it passes on to its users.
# A checked twin counts as its original.

function(_halocache_describe_targets folder file)
  get_directory_property(targets DIRECTORY ${folder} BUILDSYSTEM_TARGETS)
  list(FILTER targets EXCLUDE REGEX "_checked$")
  foreach(target IN LISTS targets)
    set(line "${target}\t${folder}")
    foreach(property IN ITEMS SOURCES LINK_LIBRARIES INTERFACE_LINK_LIBRARIES)
      get_property(value TARGET ${target} PROPERTY ${property})
      list(TRANSFORM value REPLACE "_checked$" "")
      string(APPEND line "\t${value}")
    endforeach()
    file(APPEND ${file} "${line}\n")
  endforeach()
  get_directory_property(children DIRECTORY ${folder} SUBDIRECTORIES)
  foreach(child IN LISTS children)
    _halocache_describe_targets(${child} ${file})
  endforeach()
endfunction()

file(WRITE ${PROJECT_BINARY_DIR}/link_graph.tsv "")
_halocache_describe_targets(${PROJECT_SOURCE_DIR} ${PROJECT_BINARY_DIR}/link_graph.tsv)
