#pragma once

#include <chrono>
#include <cstddef>
#include <cstdint>
#include <memory>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "absl/status/status.h"
#include "ring/map/arc_set.h"
#include "ring/map/position.h"
#include "ring/map/time.h"

namespace halocache::ring {

// One life of a node, from empty to gone. It belongs to at most one ring, ever. Random; never 0.
enum class Incarnation : std::uint64_t {};

// One founding of a ring. Epochs of different rings say nothing of each other. Random; never 0.
enum class RingId : std::uint64_t {};

// A numeric `ip:port` at which an agent listens.
using Address = std::string;

// The version of the messages and the map, and the oldest with which this one can share a ring.
inline constexpr std::uint32_t kProtocol = 2;
inline constexpr std::uint32_t kOldestProtocol = 1;
// The first whose members may change places, and go without a vote, for the sake of zones. An
// older one is never ready without a vote, unless there are kMaxVoters.
inline constexpr std::uint32_t kZonesProtocol = 2;

inline constexpr std::size_t kMaxMembers = 4096;
inline constexpr std::size_t kMaxVoters = 5;
inline constexpr std::size_t kMaxReplicas = 8;
inline constexpr std::size_t kMaxVacancies = 32;
inline constexpr Duration kShortestLease = std::chrono::milliseconds(50);
inline constexpr Duration kLongestLease = std::chrono::hours(1);

struct Member {
  // What the node says of itself.
  Incarnation id{};
  std::string name;
  std::string zone;
  Address address;
  std::string host;  // As advertised to clients.
  std::uint16_t client_port = 0;
  std::uint16_t peer_port = 0;
  std::uint64_t memory_bytes = 0;
  Duration lease{};       // Its own failure timeout, so that a rolling restart can change it.
  bool seedless = false;  // If it restarts, it cannot find the ring: the ring must call it.
  std::uint32_t protocol = kProtocol;  // A map may use what every member's version knows.
  std::uint32_t replicas = 1;          // The copies that its arc should have, its own included.

  // What the ring has decided about it.
  Epoch joined{};
  std::optional<Position> position;  // The end of its arc. None until its first move is done.
  std::optional<Position> target;    // Its position once the move under way is done.
  std::uint64_t flushes = 0;         // The serial of its latest flush that is in the map.
  bool departing = false;            // It is handing its arc over, and will then leave.

  // The positions for which it has applied every acknowledged write. Whoever owns one of them
  // acknowledges no write without it, and only that owner can have it added.
  ArcSet in_sync;
  Epoch revised{};  // When its arc last shrank, or its SyncProposal was last taken.
  Epoch shrunk{};   // When its arc last shrank.

  bool operator==(const Member&) const = default;
};

// What a member leaves behind, for when its name comes back.
struct Vacancy {
  std::string name;
  Address address;
  bool seedless = false;
  std::optional<Position> position;
  Epoch since{};
  std::optional<Position> start;  // Of its arc, if it handed that over. Only a hint.

  bool operator==(const Vacancy&) const = default;
};

// The one shared truth of a ring. A node may miss any number of maps, so each is whole.
//
// A member's arc shrinks only by a move, which has two stages. The first gives a target to every
// member that stays, and those who stand to lose something copy it to its next holders. In the
// second they cede it: they stop serving it, and wait for their followers. Only when all have said
// so do the targets become positions.
struct Map {
  RingId ring{};
  Epoch epoch{};
  std::string reason;           // What this epoch changed, for people.
  std::vector<Member> members;  // Ordered by id.

  std::vector<Incarnation> voters;  // In the order in which they lead.
  Epoch term{};                     // The epoch since which the voters have been these.

  Epoch move{};         // The epoch that began the present stage of the move under way, or 0.
  bool ceding = false;  // That stage is the second.
  std::vector<Vacancy> vacancies;
  bool paused = false;  // An operator has stopped the balancer.

  Epoch flushed{};  // Items from before this epoch are void.
  struct ScheduledFlush {
    Epoch epoch{};
    std::chrono::sys_seconds at;
    bool operator==(const ScheduledFlush&) const = default;
  };
  std::optional<ScheduledFlush> scheduled_flush;

  const Member* Find(Incarnation id) const;
  const Member* FindName(std::string_view name) const;
  bool IsVoter(Incarnation id) const;
  // Whether every member knows that version.
  bool Speaks(std::uint32_t protocol) const;
  bool moving() const { return move != Epoch{}; }

  bool operator==(const Map&) const = default;
};

using MapPtr = std::shared_ptr<const Map>;

constexpr Epoch Next(Epoch epoch) { return Epoch{static_cast<std::uint64_t>(epoch) + 1}; }

// Whether `text` can be a name, a zone or a host: short, and printable ASCII without spaces.
bool IsLabel(std::string_view text);

// These check all that ring/ assumes of what another node sent.
absl::Status Validate(const Member& member);
absl::Status Validate(const Map& map);

}  // namespace halocache::ring
