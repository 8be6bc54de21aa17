#include <iostream>

#include <nlohmann/json.hpp>

#include "absl/strings/str_cat.h"
#include "absl/strings/str_join.h"
#include "tools/haloctl/commands.h"
#include "tools/haloctl/ring_view.h"
#include "tools/haloctl/survival.h"

namespace halocache::ctl {
namespace {

Cell FollowersCell(const RingView::Node& node) {
  std::vector<std::string> names;
  Tone tone = Tone::kPlain;
  for (const RingView::Follower& follower : node.followers) {
    const std::string link = !follower.in_sync ? "filling"
                             : node.state      ? follower.transport
                                               : "in sync";
    names.push_back(absl::StrCat(follower.name, " (", link, ")"));
    if (!follower.in_sync) tone = Tone::kWary;
  }
  return {names.empty() ? "-" : absl::StrJoin(names, ", "), tone};
}

Row StatusRow(const RingView::Node& node) {
  Row row{{node.member.name}, {node.ClientAddress()}, node.ConditionCell(), {Percent(node.share)}};
  if (const auto& state = node.state) {
    const auto reads = static_cast<double>(state->hits() + state->misses());
    row.insert(row.end(),
               {{absl::StrCat(state->items())},
                node.MemoryCell(),
                {Rounded(state->requests_per_s())},
                {reads > 0 ? Percent(static_cast<double>(state->hits()) / reads) : "-"}});
  } else {
    row.insert(row.end(), 4, {"-"});
  }
  row.insert(row.end(), {FollowersCell(node), node.LagCell(), {node.member.zone}});
  return row;
}

// Prints what was gathered from the members in one of its two forms.
void PrintListing(const Arguments& arguments, const Json& list,
                  const std::vector<std::string>& table, const char* if_empty) {
  if (arguments.json) return PrintJson(list);
  std::cout << (list.empty() ? if_empty : absl::StrJoin(table, "\n")) << '\n';
}

}  // namespace

absl::Status Status(Connection& connection, const Arguments& arguments) {
  proto::Inquiry inquiry;
  inquiry.set_audit(true);
  const absl::StatusOr<RingView> view = RingView::Fetch(connection, Connection::kTimeout, inquiry);
  if (!view.ok()) return view.status();
  if (arguments.json) {
    Json status = view->ToJson();
    if (view->map != nullptr) Survival(*view).AddTo(status);
    PrintJson(status);
    return absl::OkStatus();
  }

  std::cout << view->Headline() << '\n';
  if (view->nodes.empty()) return absl::OkStatus();
  std::vector<Row> rows;
  bool zoned = false;
  for (const RingView::Node& node : view->nodes) {
    rows.push_back(StatusRow(node));
    zoned |= !node.member.zone.empty();
  }
  std::cout << '\n';
  PrintTable({"NAME", "ADDRESS", "STATE", ">SHARE", ">ITEMS", ">MiB", ">REQ/S", ">HITS",
              "FOLLOWERS", ">LAG", zoned ? "ZONE" : ""},
             rows);
  if (const std::vector<std::string> lines = Survival(*view).Describe(); !lines.empty()) {
    std::cout << '\n' << absl::StrJoin(lines, "\n") << '\n';
  }
  constexpr double kWorthMentioning = 0.1;
  const std::vector<RingView::HotKey> hot_keys = view->Hottest();
  if (!hot_keys.empty() && hot_keys.front().share >= kWorthMentioning) {
    const RingView::HotKey& hottest = hot_keys.front();
    std::cout << "\nThe key " << Printable(hottest.key) << " on " << hottest.node << " takes "
              << Percent(hottest.share) << " of all requests. See haloctl hotkeys.\n";
  }
  return absl::OkStatus();
}

absl::Status HotKeys(Connection& connection, const Arguments& arguments) {
  const absl::StatusOr<RingView> view = RingView::FetchMembers(connection);
  if (!view.ok()) return view.status();
  PrintListing(arguments, view->ToJson()["hot_keys"], TabulateHotKeys(view->Hottest()),
               "No key takes 1% of its owner's requests.");
  return absl::OkStatus();
}

absl::Status Clients(Connection& connection, const Arguments& arguments) {
  const absl::StatusOr<RingView> view = RingView::FetchMembers(connection);
  if (!view.ok()) return view.status();
  Json list = Json::array();
  std::vector<Row> rows;
  for (const RingView::Node& node : view->nodes) {
    if (!node.state) continue;
    for (const proto::NodeState::Client& client : node.state->clients()) {
      list.push_back({{"name", client.name()},
                      {"address", client.address()},
                      {"node", node.member.name},
                      {"connected_s", client.connected_s()}});
      rows.push_back({{client.name()},
                      {client.address()},
                      {node.member.name},
                      {absl::StrCat(client.connected_s(), "s")}});
    }
  }
  PrintListing(arguments, list, Tabulate({"NAME", "ADDRESS", "THROUGH", ">FOR"}, rows),
               "No client is watching the map.");
  return absl::OkStatus();
}

absl::Status Slabs(Connection& connection, const Arguments& arguments) {
  proto::Inquiry inquiry;
  inquiry.set_slabs(true);
  const absl::StatusOr<RingView> view = RingView::FetchMembers(connection, inquiry);
  if (!view.ok()) return view.status();
  const RingView::Node* only = nullptr;
  if (!arguments.name.empty()) {
    const absl::StatusOr<const RingView::Node*> named = view->Named(arguments.name);
    if (!named.ok()) return named.status();
    only = *named;
    if (!only->state) return absl::UnavailableError("so its slab classes are not known");
  }

  Json list = Json::array();
  std::vector<Row> rows;
  for (const RingView::Node& node : view->nodes) {
    if (!node.state || (only != nullptr && only != &node)) continue;
    for (const proto::NodeState::SlabClass& slab : node.state->slabs()) {
      list.push_back({{"node", node.member.name},
                      {"class", slab.id()},
                      {"chunk_bytes", slab.chunk_bytes()},
                      {"pages", slab.pages()},
                      {"chunks", slab.chunks()},
                      {"used_chunks", slab.used_chunks()},
                      {"items", slab.items()},
                      {"evictions", slab.evictions()}});
      const auto chunks = static_cast<double>(slab.chunks());
      rows.push_back(
          {{node.member.name},
           {absl::StrCat(slab.id())},
           {absl::StrCat(slab.chunk_bytes(), " B")},
           {absl::StrCat(slab.pages())},
           {Bytes(slab.chunks() * slab.chunk_bytes())},
           {chunks > 0 ? Percent(static_cast<double>(slab.used_chunks()) / chunks) : "-"},
           {absl::StrCat(slab.items())},
           {absl::StrCat(slab.evictions())}});
    }
  }
  PrintListing(
      arguments, list,
      Tabulate({"NODE", ">CLASS", ">CHUNK", ">PAGES", ">MEMORY", ">USED", ">ITEMS", ">EVICTIONS"},
               rows),
      "No slab class has a page yet.");
  return absl::OkStatus();
}

}  // namespace halocache::ctl
