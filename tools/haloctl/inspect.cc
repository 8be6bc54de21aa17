#include <algorithm>
#include <functional>
#include <iostream>

#include <nlohmann/json.hpp>

#include "absl/strings/str_cat.h"
#include "absl/strings/str_format.h"
#include "absl/strings/str_join.h"
#include "proto/codec.h"
#include "proto/methods.h"
#include "ring/followers.h"
#include "ring/layout.h"
#include "ring/routing_table.h"
#include "tools/haloctl/commands.h"
#include "tools/haloctl/ring_view.h"

namespace halocache::ctl {
namespace {

using Rows = std::vector<std::vector<std::string>>;

struct HotKey {
  std::string key;
  std::string node;
  double requests_per_s = 0;
  double share = 0;  // Of the whole ring's requests.
};

std::vector<HotKey> HotKeysOf(const RingView& view) {
  double total_per_s = 0;
  std::vector<HotKey> keys;
  for (const RingView::Node& node : view.nodes) {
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

Json HotKeysToJson(const std::vector<HotKey>& keys) {
  Json list = Json::array();
  for (const HotKey& key : keys) {
    list.push_back({{"key", key.key},
                    {"node", key.node},
                    {"requests_per_s", key.requests_per_s},
                    {"share", key.share}});
  }
  return list;
}

std::vector<std::string> StatusRow(const RingView::Node& node) {
  std::vector<std::string> row{node.member.name, node.ClientAddress(),
                               absl::StrCat(node.Condition(), node.voter ? ", voter" : ""),
                               Percent(node.share)};
  if (const auto& state = node.state) {
    const auto reads = static_cast<double>(state->hits() + state->misses());
    row.insert(row.end(),
               {absl::StrCat(state->items()),
                Mebibytes(state->used_bytes()) + "/" + Mebibytes(node.member.memory_bytes),
                absl::StrFormat("%.0f", state->requests_per_s()),
                reads > 0 ? Percent(static_cast<double>(state->hits()) / reads) : "-"});
  } else {
    row.insert(row.end(), 4, "-");
  }
  row.push_back(
      absl::StrJoin(node.followers, ", ", [](std::string* out, const RingView::Follower& follower) {
        absl::StrAppend(out, follower.name, " (", follower.in_sync ? follower.transport : "filling",
                        ")");
      }));
  row.push_back(node.member.zone);
  return row;
}

// For the commands that list what each member knows.
absl::StatusOr<RingView> FetchMembers(Connection& connection) {
  absl::StatusOr<RingView> view = RingView::Fetch(connection);
  if (!view.ok()) return view;
  if (view->nodes.empty()) return absl::FailedPreconditionError(view->unsettled);
  for (const RingView::Node& node : view->nodes) {
    if (!node.state) std::cerr << "haloctl: " << node.member.name << " does not answer\n";
  }
  return view;
}

}  // namespace

absl::Status Status(Connection& connection, const Arguments& arguments) {
  const absl::StatusOr<RingView> view = RingView::Fetch(connection);
  if (!view.ok()) return view.status();
  const std::vector<HotKey> hot_keys = HotKeysOf(*view);
  if (arguments.json) {
    Json json = view->ToJson();
    json["hot_keys"] = HotKeysToJson(hot_keys);
    PrintJson(json);
    return absl::OkStatus();
  }

  std::cout << view->Summary() << '\n';
  if (view->nodes.empty()) return absl::OkStatus();
  Rows rows;
  bool zoned = false;
  for (const RingView::Node& node : view->nodes) {
    rows.push_back(StatusRow(node));
    zoned |= !node.member.zone.empty();
  }
  std::cout << '\n';
  PrintTable({"NAME", "ADDRESS", "STATE", ">SHARE", ">ITEMS", ">MiB", ">REQ/S", ">HITS",
              "FOLLOWERS", zoned ? "ZONE" : ""},
             rows);
  constexpr double kWorthMentioning = 0.1;
  if (!hot_keys.empty() && hot_keys.front().share >= kWorthMentioning) {
    const HotKey& hottest = hot_keys.front();
    std::cout << "\nThe key " << Printable(hottest.key) << " on " << hottest.node << " takes "
              << Percent(hottest.share) << " of all requests. See haloctl hotkeys.\n";
  }
  return absl::OkStatus();
}

absl::Status Locate(Connection& connection, const Arguments& arguments) {
  const auto encoded = connection.Call<proto::Map>(proto::kGetMap);
  if (!encoded.ok()) return encoded.status();
  const absl::StatusOr<ring::MapPtr> map = proto::Decode(*encoded);
  if (!map.ok()) return map.status();
  std::vector<ring::Route> routes;
  for (const ring::Seat& seat : ring::HeldLayout(**map)) {
    routes.push_back({.last = seat.position, .name = seat.member->name});
  }
  if (routes.empty()) return absl::UnavailableError("no member has an arc yet");
  const ring::RoutingTable table((*map)->epoch, std::move(routes));

  Json list = Json::array();
  Rows rows;
  for (const std::string& key : arguments.keys) {
    const std::string& owner = table.routes()[table.OwnerOf(ring::PositionOf(key))].name;
    std::vector<std::string> followers;
    for (const ring::Member* follower : ring::FollowersOf(**map, ring::PositionOf(key)))
      followers.push_back(follower->name);
    list.push_back({{"key", key}, {"owner", owner}, {"followers", followers}});
    rows.push_back({key, owner, absl::StrJoin(followers, ", ")});
  }
  arguments.json ? PrintJson(list) : PrintTable({"KEY", "OWNER", "FOLLOWERS"}, rows);
  return absl::OkStatus();
}

absl::Status HotKeys(Connection& connection, const Arguments& arguments) {
  const absl::StatusOr<RingView> view = FetchMembers(connection);
  if (!view.ok()) return view.status();
  const std::vector<HotKey> keys = HotKeysOf(*view);
  Rows rows;
  for (const HotKey& key : keys) {
    rows.push_back(
        {key.key, key.node, absl::StrFormat("%.0f", key.requests_per_s), Percent(key.share)});
  }
  if (arguments.json) {
    PrintJson(HotKeysToJson(keys));
  } else if (rows.empty()) {
    std::cout << "No key takes 1% of its owner's requests.\n";
  } else {
    PrintTable({"KEY", "OWNER", ">REQ/S", ">OF ALL"}, rows);
  }
  return absl::OkStatus();
}

absl::Status Clients(Connection& connection, const Arguments& arguments) {
  const absl::StatusOr<RingView> view = FetchMembers(connection);
  if (!view.ok()) return view.status();
  Json list = Json::array();
  Rows rows;
  for (const RingView::Node& node : view->nodes) {
    if (!node.state) continue;
    for (const proto::NodeState::Client& client : node.state->clients()) {
      list.push_back({{"name", client.name()},
                      {"address", client.address()},
                      {"node", node.member.name},
                      {"connected_s", client.connected_s()}});
      rows.push_back({client.name(), client.address(), node.member.name,
                      absl::StrCat(client.connected_s(), "s")});
    }
  }
  if (arguments.json) {
    PrintJson(list);
  } else if (rows.empty()) {
    std::cout << "No client is watching the map.\n";
  } else {
    PrintTable({"NAME", "ADDRESS", "THROUGH", ">FOR"}, rows);
  }
  return absl::OkStatus();
}

}  // namespace halocache::ctl
