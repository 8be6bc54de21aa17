#include "tools/haloctl/ring_view.h"

#include <algorithm>

#include <nlohmann/json.hpp>

#include "absl/strings/str_cat.h"
#include "proto/codec.h"
#include "proto/methods.h"
#include "ring/followers.h"
#include "ring/layout.h"

namespace halocache::ctl {
namespace {

// Those that it should have, and those that it still has.
std::vector<RingView::Follower> FollowersOf(const ring::Map& map, const RingView::Node& node) {
  ring::Copies copies = ring::CopiesWanted(map, node.member);
  copies.merge(ring::CopiesInSync(map, node.member));
  const proto::NodeState state = node.state.value_or(proto::NodeState());
  std::vector<RingView::Follower> followers;
  for (const auto& [id, arcs] : copies) {
    const ring::Member& member = *map.Find(id);
    RingView::Follower follower{member.name, member.in_sync.Covers(arcs)};
    for (const proto::NodeState::Follower& link : state.followers()) {
      if (ring::Incarnation{link.id()} != id) continue;
      follower.transport = link.transport();
      follower.lag_bytes = link.lag_bytes();
    }
    followers.push_back(std::move(follower));
  }
  std::ranges::sort(followers, {}, &RingView::Follower::name);
  return followers;
}

Json NodeToJson(const RingView::Node& node) {
  Json followers = Json::array();
  for (const RingView::Follower& follower : node.followers) {
    followers.push_back({{"name", follower.name},
                         {"in_sync", follower.in_sync},
                         {"transport", follower.transport},
                         {"lag_bytes", follower.lag_bytes}});
  }
  const proto::NodeState state = node.state.value_or(proto::NodeState());
  return {{"name", node.member.name},
          {"address", node.ClientAddress()},
          {"cluster_address", node.member.address},
          {"zone", node.member.zone},
          {"state", node.Condition()},
          {"ready", state.ready()},
          {"voter", node.voter},
          {"share", node.share},
          {"items", state.items()},
          {"copies", state.copies()},
          {"used_bytes", state.used_bytes()},
          {"memory_bytes", node.member.memory_bytes},
          {"requests", state.requests()},
          {"requests_per_s", state.requests_per_s()},
          {"hits", state.hits()},
          {"misses", state.misses()},
          {"evictions", state.evictions()},
          {"followers", followers}};
}

}  // namespace

std::string RingView::Node::ClientAddress() const {
  return net::HostPort{member.host, member.client_port}.ToString();
}

const char* RingView::Node::Condition() const {
  if (!state) return "unreachable";
  if (state->leaving()) return "leaving";
  if (!member.position) return "joining";
  return state->leased() ? "serving" : "fenced";
}

absl::StatusOr<RingView> RingView::Fetch(Connection& connection, std::chrono::nanoseconds timeout) {
  const auto status = connection.Call<proto::RingStatus>(proto::kStatus, timeout);
  if (!status.ok()) return status.status();
  RingView view{.unsettled = status->unsettled()};
  if (!status->has_map()) return view;

  const absl::StatusOr<ring::MapPtr> decoded = proto::Decode(status->map());
  if (!decoded.ok()) return decoded.status();
  const ring::Map& map = **decoded;
  view.epoch = map.epoch;
  for (const ring::Member& member : map.members) {
    Node node{.member = member, .voter = map.IsVoter(member.id)};
    if (const auto arc = ring::HeldArc(map, member)) node.share = ring::Share(*arc);
    for (const proto::NodeState& state : status->nodes()) {
      if (ring::Incarnation{state.id()} == member.id) node.state = state;
    }
    node.followers = FollowersOf(map, node);
    view.nodes.push_back(std::move(node));
  }
  std::ranges::sort(view.nodes, {}, [](const Node& node) { return node.member.name; });
  return view;
}

Json RingView::ToJson() const {
  Json json = {{"epoch", static_cast<std::uint64_t>(epoch)}, {"settled", unsettled.empty()}};
  if (!unsettled.empty()) json["unsettled_because"] = unsettled;
  Json& list = json["nodes"] = Json::array();
  for (const Node& node : nodes) list.push_back(NodeToJson(node));
  return json;
}

std::string RingView::Summary() const {
  if (nodes.empty()) return Printable(unsettled);
  return absl::StrCat(nodes.size(), nodes.size() == 1 ? " node" : " nodes", ", epoch ", epoch, ", ",
                      unsettled.empty() ? "settled" : "not settled: ", Printable(unsettled));
}

}  // namespace halocache::ctl
