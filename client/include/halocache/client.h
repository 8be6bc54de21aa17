#pragma once

#include <chrono>
#include <concepts>
#include <cstdint>
#include <functional>
#include <initializer_list>
#include <memory>
#include <optional>
#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "absl/status/status.h"
#include "absl/status/statusor.h"
#include "halocache/future.h"
#include "halocache/options.h"

namespace halocache {

struct Item {
  std::string value{};
  std::uint32_t flags = 0;
  std::uint64_t cas = 0;  // This version, for CompareAndSwap.
  bool stale = false;     // It was invalidated. Only GetOrCompute returns such items, if asked to.
};

// An item, a miss, or why neither is known.
using Lookup = absl::StatusOr<std::optional<Item>>;

// The keys of a multi-get: a braced list, or a vector, array or span of strings or views. Like a
// string_view, it owns nothing.
class Keys {
 public:
  // NOLINTBEGIN(google-explicit-constructor)
  template <std::convertible_to<std::span<const std::string_view>> Views>
  Keys(const Views& keys) : views_(keys) {}
  template <std::convertible_to<std::span<const std::string>> Strings>
  Keys(const Strings& keys) : strings_(keys) {}
  Keys(std::initializer_list<std::string_view> keys) : views_(keys) {}
  // NOLINTEND(google-explicit-constructor)

  std::size_t size() const { return views_.size() + strings_.size(); }
  std::string_view operator[](std::size_t index) const {
    return views_.empty() ? strings_[index] : views_[index];
  }

 private:
  std::span<const std::string_view> views_;
  std::span<const std::string> strings_;
};

// A connection to a whole cluster, which follows its map and sends each key to its owner.
//
// Thread-safe: make one, and share it. It does not survive a fork.
//
// A key is any 1 to 250 bytes, or 1 to 186 if it has a space or a control character. Any call may
// fail with InvalidArgument, Unauthenticated, ResourceExhausted, Unavailable or DeadlineExceeded.
// After the last two, a write may or may not have been applied; it is never applied twice.
class Client {
 public:
  // Returns once a seed has sent the map.
  static absl::StatusOr<std::unique_ptr<Client>> Connect(const ClientOptions& options);

  // Waits for the asynchronous calls under way, so it must not run in one's callback.
  ~Client();

  Lookup Get(std::string_view key, const ReadOptions& options = {});
  // Asks all the owners at once. The results are in the keys' order, and each can fail alone.
  std::vector<Lookup> MultiGet(Keys keys, const ReadOptions& options = {});
  // The same, reusing the memory of the values in `results`, to which no key may point.
  void MultiGet(Keys keys, std::vector<Lookup>& results, const ReadOptions& options = {});
  // What eviction takes the item to cost, stated or inferred. Asking does not count as a use.
  // NotFound if the key is absent, and Unimplemented if its node is too old to tell.
  absl::StatusOr<std::chrono::microseconds> GetCost(std::string_view key,
                                                    const ReadOptions& options = {});

  absl::Status Set(std::string_view key, std::string_view value, const StoreOptions& options = {});
  // AlreadyExists if the key is present.
  absl::Status Add(std::string_view key, std::string_view value, const StoreOptions& options = {});
  // These three: NotFound if the key is absent.
  absl::Status Replace(std::string_view key, std::string_view value,
                       const StoreOptions& options = {});
  absl::Status Append(std::string_view key, std::string_view value,
                      const CallOptions& options = {});
  absl::Status Prepend(std::string_view key, std::string_view value,
                       const CallOptions& options = {});
  // Aborted if the item is no longer the version `cas`, and NotFound if it is gone.
  absl::Status CompareAndSwap(std::string_view key, std::string_view value, std::uint64_t cas,
                              const StoreOptions& options = {});

  // Succeeds whether or not the key was present.
  absl::Status Delete(std::string_view key, const CallOptions& options = {});
  // As Delete, but for `stale_for` GetOrCompute can offer the old value while it makes a new one.
  absl::Status Invalidate(std::string_view key, std::chrono::seconds stale_for,
                          const CallOptions& options = {});
  // Gives the item a new time to live. NotFound if the key is absent.
  absl::Status Touch(std::string_view key, std::chrono::seconds ttl,
                     const CallOptions& options = {});

  // Return the new number, which wraps at 2^64 going up and stops at 0 going down. NotFound if the
  // key is absent, and FailedPrecondition if its value is not a decimal number.
  absl::StatusOr<std::uint64_t> Increment(std::string_view key, std::uint64_t delta = 1,
                                          const CountOptions& options = {});
  absl::StatusOr<std::uint64_t> Decrement(std::string_view key, std::uint64_t delta = 1,
                                          const CountOptions& options = {});

  // Returns the cached item. If there is none, one caller in the whole cluster runs `compute`, on
  // its own thread, and stores the result with the time it took as its cost; the others wait.
  //
  // An error or exception from `compute` reaches its caller alone, and another caller takes over.
  // If the key is written or deleted meanwhile, the result is returned but not stored. While the
  // cache cannot be reached, every caller computes.
  absl::StatusOr<Item> GetOrCompute(std::string_view key,
                                    const std::function<absl::StatusOr<std::string>()>& compute,
                                    const ComputeOptions& options = {});

  // The same calls, without waiting. They copy their arguments, and share one pipelined connection
  // to each node. Calls that overlap in time may be applied in any order.
  Future<Lookup> GetAsync(std::string_view key, const ReadOptions& options = {});
  Future<std::vector<Lookup>> MultiGetAsync(Keys keys, const ReadOptions& options = {});
  Future<absl::StatusOr<std::chrono::microseconds>> GetCostAsync(std::string_view key,
                                                                 const ReadOptions& options = {});
  Future<absl::Status> SetAsync(std::string_view key, std::string_view value,
                                const StoreOptions& options = {});
  Future<absl::Status> AddAsync(std::string_view key, std::string_view value,
                                const StoreOptions& options = {});
  Future<absl::Status> ReplaceAsync(std::string_view key, std::string_view value,
                                    const StoreOptions& options = {});
  Future<absl::Status> AppendAsync(std::string_view key, std::string_view value,
                                   const CallOptions& options = {});
  Future<absl::Status> PrependAsync(std::string_view key, std::string_view value,
                                    const CallOptions& options = {});
  Future<absl::Status> CompareAndSwapAsync(std::string_view key, std::string_view value,
                                           std::uint64_t cas, const StoreOptions& options = {});
  Future<absl::Status> DeleteAsync(std::string_view key, const CallOptions& options = {});
  Future<absl::Status> InvalidateAsync(std::string_view key, std::chrono::seconds stale_for,
                                       const CallOptions& options = {});
  Future<absl::Status> TouchAsync(std::string_view key, std::chrono::seconds ttl,
                                  const CallOptions& options = {});
  Future<absl::StatusOr<std::uint64_t>> IncrementAsync(std::string_view key,
                                                       std::uint64_t delta = 1,
                                                       const CountOptions& options = {});
  Future<absl::StatusOr<std::uint64_t>> DecrementAsync(std::string_view key,
                                                       std::uint64_t delta = 1,
                                                       const CountOptions& options = {});

  // The number of the map in use, as `haloctl status` shows it.
  std::uint64_t epoch() const;

 private:
  class Impl;
  explicit Client(std::unique_ptr<Impl> impl);

  std::unique_ptr<Impl> impl_;
};

}  // namespace halocache
