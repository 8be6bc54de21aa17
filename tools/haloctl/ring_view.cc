#include "tools/haloctl/ring_view.h"

#include <algorithm>
#include <functional>

#include <nlohmann/json.hpp>

#include "absl/strings/str_cat.h"
#include "absl/strings/str_join.h"
#include "proto/codec.h"
#include "proto/methods.h"
#include "ring/map/followers.h"
#include "ring/map/layout.h"

namespace halocache::ctl {
namespace {

// Those that it should have, and those that it still has.
std::vector<RingView::Follower> FollowersOf(const ring::Map& map, const RingView::Node& node) {
  ring::Copies copies = ring::CopiesWanted(map, node.member);
  copies.merge(ring::CopiesInSync(map, node.member));
  return proto::SummariseFollowers(map, copies, node.state.value_or(proto::NodeState()));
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
  return proto::ConditionOf(member, state ? &*state : nullptr);
}

Cell RingView::Node::ConditionCell() const {
  const std::string condition = Condition();
  const Tone tone = !state || !state->leased() ? Tone::kBad
                    : condition == "serving"   ? Tone::kGood
                                               : Tone::kWary;
  return {condition + (voter ? ", voter" : ""), tone};
}

Cell RingView::Node::MemoryCell() const {
  return {(state ? Mebibytes(state->used_bytes()) : "-") + "/" + Mebibytes(member.memory_bytes)};
}

Cell RingView::Node::LagCell() const {
  if (!state || followers.empty()) return {"-"};
  return {Bytes(std::ranges::max(followers, {}, &Follower::lag_bytes).lag_bytes)};
}

absl::StatusOr<RingView> RingView::Fetch(Connection& connection, std::chrono::nanoseconds timeout,
                                         const proto::Inquiry& inquiry) {
  const auto status =
      connection.Call<proto::RingStatus>(proto::kStatus, timeout, inquiry.SerializeAsString());
  if (!status.ok()) return status.status();
  RingView view{.unsettled = status->unsettled()};
  if (!status->has_map()) return view;

  const absl::StatusOr<ring::MapPtr> decoded = proto::Decode(status->map());
  if (!decoded.ok()) return decoded.status();
  const ring::Map& map = **decoded;
  view.map = *decoded;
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

absl::StatusOr<RingView> RingView::FetchMembers(Connection& connection,
                                                const proto::Inquiry& inquiry) {
  absl::StatusOr<RingView> view = Fetch(connection, Connection::kTimeout, inquiry);
  if (!view.ok()) return view;
  if (view->map == nullptr) return absl::FailedPreconditionError(view->unsettled);
  for (const Node& node : view->nodes) {
    if (!node.state) Complain(node.member.name + " does not answer");
  }
  return view;
}

absl::StatusOr<RingView> RingView::FetchAgain(Connection& connection,
                                              std::chrono::nanoseconds timeout,
                                              const proto::Inquiry& inquiry) const {
  absl::StatusOr<RingView> view = Fetch(connection, timeout, inquiry);
  if (map == nullptr || (view.ok() && view->map != nullptr)) return view;
  const std::string lost = connection.address();
  int tries_left = 3;
  for (const ring::Member& member : map->members) {
    if (member.address == lost || tries_left-- <= 0) continue;
    const net::HostPort before = connection.TurnTo(*net::HostPort::Parse(member.address));
    absl::StatusOr<RingView> other = Fetch(connection, timeout, inquiry);
    // The address may have passed to another cluster.
    if (other.ok() && other->map != nullptr && other->map->ring == map->ring) return other;
    connection.TurnTo(before);
  }
  return view;
}

const RingView::Node* RingView::Find(ring::Incarnation id) const {
  const auto found = std::ranges::find(nodes, id, [](const Node& node) { return node.member.id; });
  return found != nodes.end() ? &*found : nullptr;
}

absl::StatusOr<const RingView::Node*> RingView::Named(const std::string& name) const {
  std::vector<std::string> names;
  for (const Node& node : nodes) {
    if (node.member.name == name) return &node;
    names.push_back(node.member.name);
  }
  return absl::NotFoundError(
      absl::StrCat("no member is named ", name, "; there are ", absl::StrJoin(names, ", ")));
}

std::vector<RingView::HotKey> RingView::Hottest() const {
  double total_per_s = 0;
  std::vector<HotKey> keys;
  for (const Node& node : nodes) {
    if (!node.state) continue;
    total_per_s += node.state->requests_per_s();
    for (const proto::NodeState::HotKey& hot : node.state->hot_keys()) {
      keys.push_back({hot.key(), node.member.name, hot.requests_per_s()});
    }
  }
  for (HotKey& key : keys) key.share = key.requests_per_s / total_per_s;
  std::ranges::sort(keys, std::greater(), &HotKey::requests_per_s);
  return keys;
}

Json RingView::ToJson() const {
  Json json = {{"epoch", map != nullptr ? static_cast<std::uint64_t>(map->epoch) : 0},
               {"settled", unsettled.empty()}};
  if (!unsettled.empty()) json["unsettled_because"] = unsettled;
  json["balancing_paused"] = map != nullptr && map->paused;
  Json& list = json["nodes"] = Json::array();
  for (const Node& node : nodes) list.push_back(NodeToJson(node));
  Json& hot_keys = json["hot_keys"] = Json::array();
  for (const HotKey& key : Hottest()) {
    hot_keys.push_back({{"key", key.key},
                        {"node", key.node},
                        {"requests_per_s", key.requests_per_s},
                        {"share", key.share}});
  }
  return json;
}

std::string RingView::Summary() const {
  if (map == nullptr) return Printable(unsettled);
  return absl::StrCat(Counted(nodes.size(), "node"), ", epoch ", map->epoch,
                      map->paused ? ", balancing paused" : "",
                      unsettled.empty() ? ", settled" : ", not settled: ", Printable(unsettled));
}

std::string RingView::Headline() const {
  return Paint(Summary(), unsettled.empty() ? Tone::kStrong : Tone::kWary);
}

proto::Inquiry BriefInquiry() {
  proto::Inquiry inquiry;
  inquiry.set_brief(true);
  return inquiry;
}

std::vector<std::string> TabulateHotKeys(std::span<const RingView::HotKey> keys) {
  std::vector<Row> rows;
  for (const RingView::HotKey& key : keys) {
    rows.push_back({{key.key}, {key.node}, {Rounded(key.requests_per_s)}, {Percent(key.share)}});
  }
  return Tabulate({"KEY", "OWNER", ">REQ/S", ">OF ALL"}, rows);
}

}  // namespace halocache::ctl
