#pragma once

#include <cstddef>
#include <cstdint>
#include <string_view>
#include <utility>

#include "node/cache/cache.h"
#include "node/protocol/command.h"
#include "node/server/shared.h"
#include "replication/log/log.h"

namespace halocache::server {

// Appends the entry's item, whole, and returns its end in the log; or 0 if there is no room for it.
replication::LogPosition AppendItem(replication::Kind kind, const cache::Entry& entry,
                                    const replication::Log& log, replication::Log::Writer& writer);

// Puts what one worker does to the cache into the node's log, if there is one and it is followed.
class Journal {
 public:
  // Enough of an entry to tell what a command has done to it.
  struct Before {
    explicit Before(const cache::Entry& entry)
        : stamp(entry ? entry.item().stamp() : 0), expiry(entry ? entry.item().expiry() : 0) {}

    cache::Stamp stamp;
    cache::UnixTime expiry;
  };

  Journal(const Shared& shared, std::size_t worker);

  bool followed() const { return log_ != nullptr && log_->followed(); }

  // Whether the log has room for a write. If not, it must wait until more has been pulled.
  bool Admits(const protocol::Command& command) { return !followed() || Claim(command); }

  // These need followed(), and the key's lock still held.
  void RecordWrite(std::string_view key, cache::Entry& entry, Before before);
  void RecordHit(cache::Entry& entry, bool first_in_its_second) {
    // Where caches churn, a follower would have evicted the copy long before the next minute.
    if (entry.item().heated()
            ? first_in_its_second && shared_.churns.load(std::memory_order_relaxed)
            : heat_threshold_ > 0 && --hits_until_heat_ == 0) {
      RecordHeat(entry);
    }
  }

  // What must be confirmed before the writes since the last call are answered. 0: nothing.
  replication::LogPosition TakeUnconfirmed() { return std::exchange(unconfirmed_, 0); }
  // Has the followers told of the writes since the last call.
  void Announce() {
    if (writer_ != nullptr) writer_->Release();
    if (std::exchange(has_news_, false)) shared_.hooks.announce_writes();
  }

 private:
  bool Claim(const protocol::Command& command);
  void RecordHeat(cache::Entry& entry);

  const Shared& shared_;
  replication::Log* const log_;
  replication::Log::Writer* const writer_;
  const bool waits_for_followers_;
  const std::uint32_t heat_threshold_;

  replication::LogPosition unconfirmed_ = 0;
  bool has_news_ = false;
  std::uint32_t hits_until_heat_ = 1;
  cache::UnixTime heat_second_ = 0;
  std::size_t heat_spent_ = 0;
};

}  // namespace halocache::server
