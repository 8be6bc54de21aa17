halocache_library(halocache_cache
  SOURCES
    arena.cc
    cache.cc
    cost.cc
    entry.cc
    eviction/fifo.cc
    eviction/gds.cc
    eviction/ghosts.cc
    eviction/hit_model.cc
    eviction/lirs.cc
    eviction/lru.cc
    eviction/policy.cc
    eviction/reserved.cc
    eviction/sweep.cc
    geometry.cc
    index.cc
    page_mover.cc
    reclaimer.cc
    slab_class.cc
    spin_lock.cc
    stamps.cc
    storage.cc
  PUBLIC absl::function_ref absl::status absl::statusor PkgConfig::xxhash Threads::Threads
  PRIVATE absl::strings)
