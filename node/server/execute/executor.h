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
#include "node/server/shared.h"
#include "proto/net/buffer.h"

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

  Executor(Shared& shared, Counters& counters, Journal& journal)
      : shared_(shared), cache_(shared.cache), counters_(counters), journal_(journal) {}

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

  // If not, the command must wait for the followers to make room in the log.
  bool Admits(const protocol::Command& command) {
    return !command.writes() || journal_.Admits(command);
  }
  // Runs a command that the last Prefetch readied and that has been admitted, writes its reply, and
  // returns 0. If the reply would have a value larger than `largest`, only returns that value's
  // size. Another node's commands have no observer: its stores bring their waits with them.
  std::size_t Run(const protocol::Batch& batch, std::size_t index, net::Buffer& out,
                  Observer* observer = nullptr, std::size_t largest = SIZE_MAX);

  // Run leaves a large value out of its reply. That gap must be filled, and the loan ended, before
  // anything else is done.
  struct Gap {
    explicit operator bool() const { return value.has_value(); }

    std::size_t offset = 0;
    std::optional<cache::Loan> value;
  };
  Gap& gap() { return gap_; }
  // Has the followers told of the writes that have been run.
  void AnnounceWrites() { journal_.Announce(); }

 private:
  using Command = protocol::Command;
  using Result = protocol::Result;
  using Status = protocol::Status;
  using Attempt = std::optional<Status>;  // Nothing if the entry must be looked at again.

  static constexpr std::size_t kWindow = 32;  // More would not stay in the nearest cache.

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
    return shared_.settings.cas_enabled ? entry.item().cas() : 0;
  }
  std::uint32_t SecondsLeft(const cache::Entry& entry) const;
  cache::UnixTime ExpiryOf(protocol::Ttl ttl) const { return server::ExpiryOf(ttl, cache_.now()); }

  Shared& shared_;
  cache::Cache& cache_;
  Counters& counters_;
  Journal& journal_;
  std::array<cache::Key, protocol::Batch::kCapacity> keys_;
  Gap gap_;
  std::string scratch_;
  std::uint32_t keys_until_sample_ = 1;
};

}  // namespace halocache::server
