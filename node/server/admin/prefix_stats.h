#pragma once

#include <atomic>
#include <cstdint>
#include <functional>
#include <map>
#include <mutex>
#include <string>

#include "node/protocol/command.h"

namespace halocache::server {

// Counts by the part of a key before a delimiter, for `stats detail`. Thread-safe.
class PrefixStats {
 public:
  static constexpr std::size_t kMaxPrefixes = 10'000;  // Any further ones are not counted.

  PrefixStats(char delimiter, bool enabled) : delimiter_(delimiter), enabled_(enabled) {}

  bool enabled() const { return enabled_.load(std::memory_order_relaxed); }
  void set_enabled(bool enabled) { enabled_ = enabled; }

  void Count(const protocol::Command& command, protocol::Status status);
  std::string Dump();
  void Reset();

 private:
  struct Counts {
    std::uint64_t gets = 0;
    std::uint64_t hits = 0;
    std::uint64_t sets = 0;
    std::uint64_t deletes = 0;
  };

  const char delimiter_;
  std::atomic<bool> enabled_;
  std::mutex mutex_;
  std::map<std::string, Counts, std::less<>> counts_;
};

}  // namespace halocache::server
