#pragma once

#include <cstddef>
#include <cstdint>
#include <map>
#include <optional>
#include <span>
#include <string_view>

#include "absl/status/statusor.h"
#include "replication/log/reader.h"
#include "replication/roles/control_record.h"
#include "replication/roles/store.h"
#include "ring/effects.h"

namespace halocache::replication {

// Decides what one incarnation of a node may hold: it applies the logs of the owners that it
// follows, and forgets whatever may have been overwritten without it. It has no sockets, threads or
// clock, so a simulator runs it as it is. Not thread-safe.
//
// A node holds three kinds of range: what it has served without a break, what the map says that it
// is in sync for, and what an owner is filling. Only the first two may be served.
class FollowerRole {
 public:
  explicit FollowerRole(Store& store) : store_(store) {}

  // Call after the view's flushes, and before the request path serves by it.
  void OnView(const ring::View& view);
  // Call every tenth of a failure timeout.
  void OnTick();

  // Takes an owner's offer of the session that starts at `start` in its log, and returns where to
  // pull from. The error is kAborted if it is worth offering again.
  absl::StatusOr<LogPosition> Follow(ring::Incarnation owner, LogPosition start, LogShape shape);
  // Until the owner offers again, which it must do soon if it wants the session to last.
  void OnLinkLost(ring::Incarnation owner);

  // Whether that owner's bytes are wanted. Once they are not, nothing more may be acknowledged.
  bool Follows(ring::Incarnation owner) const;
  // Applies what it can of `bytes`, which go on from the last that were, and returns how many.
  std::size_t Read(ring::Incarnation owner, std::string_view bytes);

  // For CopyReport::no_room.
  ring::Epoch no_room() const { return overflowed_ ? view_.map->move : ring::Epoch{}; }

 private:
  class Session final : public LogReader::Sink {
   public:
    Session(FollowerRole& follower_role, ring::Incarnation owner, LogPosition first, LogShape shape)
        : start(first), reader(shape, first), follower_role_(follower_role), owner_(owner) {}

    void Apply(std::span<Change> changes) override;
    bool ApplyControl(std::string_view bytes) override;

    const LogPosition start;
    LogReader reader;
    ring::ArcSet fed;
    std::optional<int> ticks_unlinked;

   private:
    // What a back-fill has said of the item that it sends next.
    struct Preface {
      std::uint64_t cas = 0;
      std::uint32_t standing = 0;
    };

    bool Accept(const Subscription& subscription);

    FollowerRole& follower_role_;
    const ring::Incarnation owner_;
    ring::Epoch flushed_{};
    Preface preface_;
  };

  bool BringsFlush(const ring::Map& map) const;
  void Forget(const ring::ArcSet& arcs);
  void ForgetTheRest();

  Store& store_;
  ring::View view_;
  ring::ArcSet own_;                               // The arc that this node holds.
  ring::ArcSet in_sync_;                           // As the map has it.
  ring::ArcSet held_;                              // Where the store may have items.
  std::map<ring::Incarnation, Session> sessions_;  // The latest of each member, even if it is over.
  bool overflowed_ = false;                        // In the move under way.
};

}  // namespace halocache::replication
