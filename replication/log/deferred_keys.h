#pragma once

#include <atomic>
#include <cstddef>
#include <cstdint>
#include <deque>
#include <mutex>
#include <optional>
#include <set>
#include <string>
#include <string_view>

namespace halocache::replication {

// Keys whose values could not be logged when they were written, and are to be sent afterwards, in
// this order. Any thread may add. One thread takes a key, and finishes it before the next.
class DeferredKeys {
 public:
  static constexpr std::size_t kMaxKeys = 4096;

  // Returns false if `most` others are waiting. A key that waits already keeps its place.
  bool Add(std::string_view key, std::size_t most = kMaxKeys);
  bool Contains(std::string_view key);
  std::optional<std::string> Take();
  void Finish() { ++finished_; }

  // Once finished() reaches what added() was, every key that waited then has been dealt with.
  std::uint64_t added() const { return added_; }
  std::uint64_t finished() const { return finished_; }

 private:
  using Keys = std::set<std::string, std::less<>>;

  std::mutex mutex_;
  Keys keys_;
  std::deque<Keys::iterator> order_;
  std::atomic<std::uint64_t> added_ = 0;
  std::uint64_t finished_ = 0;
};

}  // namespace halocache::replication
