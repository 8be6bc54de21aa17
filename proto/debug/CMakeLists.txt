halocache_library(halocache_debug SOURCES dcheck.cc)
