#pragma once

#include <atomic>
#include <cstddef>
#include <cstdint>
#include <functional>
#include <string_view>
#include <utility>

#include "node/cache/cache.h"
#include "node/protocol/command.h"
#include "node/server/settings.h"
#include "replication/log/log.h"

namespace halocache::server {

// The entry's item as a record has it, but for the value.
replication::Change ChangeOf(replication::Kind kind, const cache::Entry& entry);

// Appends the entry's item, whole, and returns its end in the log; or 0 if there is no room for it.
replication::LogPosition AppendItem(replication::Kind kind, const cache::Entry& entry,
                                    const replication::Log& log, replication::Log::Writer& writer);

// Puts what one worker does to the cache into the node's log, if there is one and it is followed.
class Journal {
 public:
  // Enough of an entry to tell what a command has done to it.
  struct Before {
    Before() = default;
    explicit Before(const cache::Item& item)
        : stamp(item.stamp()), cas(item.cas()), expiry(item.expiry()) {}

    cache::Stamp stamp = 0;
    std::uint64_t cas = 0;
    cache::UnixTime expiry = 0;
  };

  // `log` is null on a lone node. `churns` says whether the cache is evicting fast, and `announce`
  // wakes whoever sends the log.
  Journal(const Settings& settings, cache::Cache& cache, replication::Log* log, std::size_t worker,
          const std::atomic<bool>& churns, const std::function<void()>& announce);

  bool followed() const { return log_ != nullptr && log_->followed(); }

  // Whether the log has room for a write. If not, it must wait until more has been pulled.
  bool Admits(const protocol::Command& command) { return !followed() || Claim(command); }

  // These need followed(), and the key's lock still held. RecordWrite returns what must be
  // confirmed before the write is answered, or 0 for nothing.
  [[nodiscard]] replication::LogPosition RecordWrite(const protocol::Command& command,
                                                     cache::Entry& entry, Before before);
  void RecordHit(cache::Entry& entry, bool first_in_its_second) {
    // Where caches churn, a follower would have evicted the copy long before the next minute.
    if (entry.item().heated() ? first_in_its_second && churns_.load(std::memory_order_relaxed)
                              : heat_threshold_ > 0 && --hits_until_heat_ == 0) {
      RecordHeat(entry);
    }
  }

  // Has the followers told of the writes since the last call.
  void Announce() {
    if (writer_ != nullptr) writer_->Release();
    if (std::exchange(has_news_, false)) announce_();
  }

 private:
  bool Claim(const protocol::Command& command);
  replication::LogPosition RecordValue(const protocol::Command& command, const cache::Entry& entry,
                                       Before before);
  replication::LogPosition RecordExtension(const protocol::Command& command,
                                           const cache::Entry& entry, Before before);
  void RecordHeat(cache::Entry& entry);

  cache::Cache& cache_;
  const std::atomic<bool>& churns_;
  const std::function<void()>& announce_;
  replication::Log* const log_;
  replication::Log::Writer* const writer_;
  const bool waits_for_followers_;
  const std::uint32_t heat_threshold_;

  bool has_news_ = false;
  std::uint32_t hits_until_heat_ = 1;
  cache::UnixTime heat_second_ = 0;
  std::size_t heat_spent_ = 0;
};

}  // namespace halocache::server
