#pragma once

#include <cstdint>
#include <optional>
#include <utility>

#include "node/cache/cache.h"
#include "replication/roles/store.h"

namespace halocache::node {

// Gives replication the cache, of which it knows nothing.
class CacheStore : public replication::Store {
 public:
  CacheStore(cache::Cache& cache, replication::Log& log) : cache_(cache), log_(log) {}

  std::chrono::sys_seconds now() const override;
  void Own(const ring::ArcSet& arcs) override;
  void Apply(std::span<const replication::Change> changes) override;
  bool TakeOverflow() override { return std::exchange(overflowed_, false); }
  void Forget(const ring::ArcSet& arcs) override;
  std::optional<std::uint64_t> ListKeys(std::uint64_t cursor, const ring::ArcSet& arcs,
                                        std::vector<std::string>& keys) override;
  bool Resend(std::string_view key, replication::Log::Writer& writer) override;
  void Inspect(std::string_view key, absl::FunctionRef<void(const Item&)> visit) override;

 private:
  cache::Source SourceOf(const replication::Change& change) const;
  void Apply(const replication::Change& change, const cache::Key& key);
  void Extend(replication::Change change, const cache::Key& key);

  cache::Cache& cache_;
  replication::Log& log_;
  ring::ArcSet own_;
  bool reassigning_ = false;
  bool overflowed_ = false;
  std::optional<cache::Listing> listing_;
  std::vector<cache::Key> keys_;
};

}  // namespace halocache::node
