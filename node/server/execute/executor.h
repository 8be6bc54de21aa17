#pragma once

#include <algorithm>
#include <array>
#include <cstddef>
#include <cstdint>
#include <optional>
#include <span>
#include <string>

#include "node/cache/cache.h"
#include "node/protocol/batch.h"
#include "node/server/execute/journal.h"
#include "node/server/execute/replies.h"
#include "node/server/settings.h"
#include "node/server/statistics.h"

namespace halocache::server {

// When an item with this time to live expires.
cache::UnixTime ExpiryOf(protocol::Ttl ttl, cache::UnixTime now);

// Runs keyed commands on the cache, whichever protocol they came in. One for each worker.
class Executor {
 public:
  // Times the recomputations of the client whose command is being run. It is called with the key
  // locked, and never for a plain hit.
  class Observer {
   public:
    // The client has found no value, or has been told to recompute the one that it found.
    virtual void OnMiss(std::string_view key) = 0;
    virtual cache::Waits OnStore(std::string_view key) = 0;

   protected:
    ~Observer() = default;
  };

  // What came of a command. Unless it has run, nothing has changed, and it may be tried again.
  struct Outcome {
    enum Kind : std::uint8_t {
      kRan,
      kAwaitsFollowers,  // To make room in the log.
      kAwaitsMemory,     // For a value of `wanted_bytes`.
    };

    Kind kind = kRan;
    std::uint32_t wanted_bytes = 0;
  };

  // `counters` are this worker's part of `statistics`.
  Executor(const Settings& settings, cache::Cache& cache, Journal& journal, Statistics& statistics,
           Counters& counters)
      : settings_(settings),
        cache_(cache),
        statistics_(statistics),
        counters_(counters),
        journal_(journal) {}

  // Readies some commands from `first` on, those that `will_run`, and returns where it stopped.
  template <typename Predicate>
  [[gnu::flatten]] std::size_t Prefetch(const protocol::Batch& batch, std::size_t first,
                                        Predicate will_run) {
    const std::size_t end = std::min(first + kWindow, batch.size());
    for (std::size_t i = first; i < end; ++i) {
      keys_[i] = will_run(i) ? cache_.KeyOf(batch[i].key) : cache::Key();
    }
    cache_.Prefetch({&keys_[first], end - first});
    return end;
  }

  // Only warms the processor's cache, for up to a batch's worth of keys. Empty ones are skipped.
  void Prefetch(std::span<const std::string_view> keys);

  // Runs a command that the last Prefetch readied, and writes its reply, unless that would have a
  // value larger than `largest`. Another node's commands have no observer: its stores bring their
  // waits with them.
  [[nodiscard]] Outcome Run(const protocol::Batch& batch, std::size_t index, Replies& replies,
                            Observer* observer = nullptr, std::size_t largest = SIZE_MAX);

  // Has the followers told of the writes that have been run.
  void AnnounceWrites() { journal_.Announce(); }

 private:
  using Command = protocol::Command;
  using Result = protocol::Result;
  using Status = protocol::Status;
  using Attempt = std::optional<Status>;  // Nothing if the entry must be looked at again.

  static constexpr std::size_t kWindow = 32;  // More would not stay in the nearest cache.

  Status Modify(const Command& command, Observer* observer, cache::Entry& entry, Result& result);
  Status Get(const Command& command, Observer* observer, cache::Entry& entry, Result& result);
  void Revalidate(const Command& command, cache::Entry& entry, Result& result);
  Status Store(const Command& command, cache::Waits waits, cache::Entry& entry, Result& result);
  Attempt TryStore(const Command& command, cache::Waits waits, cache::Entry& entry, Result& result);
  Attempt TryDelete(const Command& command, cache::Entry& entry);
  Attempt TryArithmetic(const Command& command, cache::Entry& entry, Result& result);

  Attempt Write(const Command& command, cache::Entry& entry, cache::Contents contents);
  Attempt Amend(const Command& command, cache::Entry& entry, const cache::Contents& contents);
  cache::Contents CopyOf(const cache::Entry& entry, std::string_view before = {},
                         std::string_view after = {});

  std::uint64_t CasOf(const cache::Entry& entry) const {
    return settings_.cas_enabled ? entry.item().cas() : 0;
  }
  std::uint32_t SecondsLeft(const cache::Entry& entry) const;
  cache::UnixTime ExpiryOf(protocol::Ttl ttl) const { return server::ExpiryOf(ttl, cache_.now()); }

  const Settings& settings_;
  cache::Cache& cache_;
  Statistics& statistics_;
  Counters& counters_;
  Journal& journal_;
  std::array<cache::Key, protocol::Batch::kCapacity> keys_;
  std::string scratch_;
  std::uint32_t keys_until_sample_ = 1;
};

}  // namespace halocache::server
