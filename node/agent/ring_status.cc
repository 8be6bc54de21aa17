#include "node/agent/ring_status.h"

#include <algorithm>
#include <chrono>
#include <memory>
#include <string>
#include <utility>

#include "absl/strings/str_cat.h"
#include "proto/codec.h"
#include "proto/methods.h"
#include "ring/map/followers.h"

namespace halocache::agent {
namespace {

constexpr auto kPatience = std::chrono::seconds(1);

std::string WhyUnsettled(const ring::Map& map, const proto::RingStatus& status) {
  bool busy = false;
  for (const ring::Member& member : map.members) {
    const auto node = std::ranges::find(status.nodes(), static_cast<std::uint64_t>(member.id),
                                        &proto::NodeState::id);
    if (node == status.nodes().end()) return member.name + " does not answer";
    if (node->leaving()) return member.name + " is leaving";
    if (!node->leased()) return member.name + " has no lease";
    if (!member.position) return member.name + " has no arc yet";
    if (ring::RingId{node->ring()} != map.ring || ring::Epoch{node->epoch()} != map.epoch) {
      return absl::StrCat(member.name, " is at epoch ", node->epoch());
    }
    busy |= node->busy();
  }
  if (map.moving()) return "a move is under way";
  for (const ring::Member& member : map.members) {
    if (!ring::IsRestored(map, member)) return "copies are being made for " + member.name;
  }
  return busy ? "a change of the map is due" : "";
}

struct Gathering {
  void CountDown() {
    if (--awaited > 0) return;
    status.set_unsettled(WhyUnsettled(*map, status));
    done(status);
  }

  ring::MapPtr map;
  std::function<void(const proto::RingStatus&)> done;
  std::size_t awaited = 0;
  proto::RingStatus status;
};

}  // namespace

void GatherStatus(rpc::Loop& loop, const ring::MapPtr& map, const proto::NodeState& own,
                  std::function<void(const proto::RingStatus&)> done, const std::string& inquiry) {
  if (map == nullptr) {
    proto::RingStatus status;
    status.set_unsettled(absl::StrCat(own.name(), " is in no ring",
                                      own.waiting_for().empty() ? "" : ": it is waiting for ",
                                      own.waiting_for()));
    done(status);
    return;
  }
  const auto gathering =
      std::make_shared<Gathering>(Gathering{map, std::move(done), map->members.size()});
  proto::Encode(*map, *gathering->status.mutable_map());
  *gathering->status.add_nodes() = own;
  for (const ring::Member& member : map->members) {
    if (member.id == ring::Incarnation{own.id()}) continue;
    loop.Invoke(member.address, proto::kInspect, inquiry, kPatience,
                [gathering, id = member.id](const absl::StatusOr<std::string>& response) {
                  proto::NodeState node;
                  if (response.ok() && node.ParseFromString(*response) &&
                      ring::Incarnation{node.id()} == id) {
                    *gathering->status.add_nodes() = std::move(node);
                  }
                  gathering->CountDown();
                });
  }
  gathering->CountDown();
}

}  // namespace halocache::agent
