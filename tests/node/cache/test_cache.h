#pragma once

#include <memory>
#include <optional>
#include <string>
#include <string_view>

#include "node/cache/cache.h"

namespace halocache::cache {

inline constexpr UnixTime kStart = 1'800'000'000;
inline constexpr std::size_t kMiB = 1 << 20;

// A cache with one call for each everyday operation.
class TestCache {
 public:
  explicit TestCache(const Options& options) : cache_(Cache::Create(options, kStart).value()) {}

  Cache& operator*() { return *cache_; }
  Cache* operator->() { return cache_.get(); }

  bool Set(std::string_view key, const Contents& contents) {
    Entry entry(*cache_, cache_->KeyOf(key));
    Entry::Outcome outcome = Entry::Outcome::kRetry;
    while (outcome == Entry::Outcome::kRetry) outcome = entry.Store(contents);
    return outcome == Entry::Outcome::kStored;
  }

  std::optional<std::string> Get(std::string_view key) {
    Entry entry(*cache_, cache_->KeyOf(key));
    if (!entry) {
      entry.Miss();
      return std::nullopt;
    }
    entry.Hit();
    return ValueOf(entry);
  }

  static std::string ValueOf(const Entry& entry) {
    std::string value(entry.item().value_size(), '\0');
    entry.CopyValue(value.data());
    return value;
  }

  void FinishMaintenance() {
    while (cache_->Maintain()) {
    }
  }

  std::size_t items() { return cache_->stats().Sum(&ClassStats::items); }
  std::size_t evictions() { return cache_->stats().Sum(&ClassCounters::evicted); }

 private:
  std::unique_ptr<Cache> cache_;
};

inline std::string Numbered(std::string_view prefix, std::size_t number) {
  return std::string(prefix) + std::to_string(number);
}

}  // namespace halocache::cache
