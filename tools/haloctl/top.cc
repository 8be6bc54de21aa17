#include <unistd.h>

#include <algorithm>
#include <cmath>
#include <iostream>
#include <optional>
#include <thread>

#include <nlohmann/json.hpp>

#include "absl/strings/str_cat.h"
#include "absl/time/clock.h"
#include "tools/haloctl/commands.h"
#include "tools/haloctl/ring_view.h"
#include "tools/haloctl/terminal.h"

namespace halocache::ctl {
namespace {

constexpr std::chrono::milliseconds kFirstInterval(300);
constexpr std::size_t kHotKeysShown = 5;
constexpr double kBarLength = 12;

struct Sample {
  RingView view;
  std::chrono::steady_clock::time_point at = std::chrono::steady_clock::now();
};

// Each is for a second.
struct Rates {
  double requests = 0;
  double hits = 0;
  double misses = 0;
  double evictions = 0;

  std::string HitRatio() const { return hits + misses > 0 ? Percent(hits / (hits + misses)) : "-"; }
};

// For each node of `now`. None for one that did not answer both times.
std::vector<std::optional<Rates>> RatesBetween(const Sample& then, const Sample& now) {
  const double seconds = std::chrono::duration<double>(now.at - then.at).count();
  std::vector<std::optional<Rates>> rates;
  for (const RingView::Node& node : now.view.nodes) {
    const RingView::Node* earlier = then.view.Find(node.member.id);
    if (!node.state || earlier == nullptr || !earlier->state) {
      rates.emplace_back();
      continue;
    }
    const proto::NodeState& from = *earlier->state;
    const proto::NodeState& to = *node.state;
    const auto rate = [&](std::uint64_t before, std::uint64_t after) {
      return static_cast<double>(after - std::min(before, after)) / seconds;
    };
    rates.emplace_back(Rates{rate(from.requests(), to.requests()), rate(from.hits(), to.hits()),
                             rate(from.misses(), to.misses()),
                             rate(from.evictions(), to.evictions())});
  }
  return rates;
}

Json FrameToJson(const RingView& view, const std::vector<std::optional<Rates>>& rates) {
  Json json = view.ToJson();
  for (std::size_t i = 0; i < rates.size(); ++i) {
    Json& per_s = json["nodes"][i]["per_s"];
    if (const std::optional<Rates>& it = rates[i]) {
      per_s = {{"requests", it->requests},
               {"hits", it->hits},
               {"misses", it->misses},
               {"evictions", it->evictions}};
    }
  }
  return json;
}

Row TopRow(const RingView::Node& node, const std::optional<Rates>& rates, double busiest) {
  Row row{{node.member.name},    node.ConditionCell(),
          {Percent(node.share)}, {node.state ? absl::StrCat(node.state->items()) : "-"},
          node.MemoryCell(),     node.LagCell()};
  if (rates) {
    const auto bar = static_cast<std::size_t>(std::ceil(kBarLength * rates->requests / busiest));
    row.insert(row.end(), {{rates->HitRatio()},
                           {Rounded(rates->evictions)},
                           {Rounded(rates->requests)},
                           {std::string(bar, '|'), Tone::kAccent}});
  } else {
    row.insert(row.end(), {{"-"}, {"-"}, {"-"}, {""}});
  }
  return row;
}

std::vector<std::string> FrameToLines(const RingView& view,
                                      const std::vector<std::optional<Rates>>& rates) {
  Rates total;
  double busiest = 1;
  for (const std::optional<Rates>& of_node : rates) {
    const Rates it = of_node.value_or(Rates());
    total = {total.requests + it.requests, total.hits + it.hits, total.misses + it.misses,
             total.evictions + it.evictions};
    busiest = std::max(busiest, it.requests);
  }
  std::vector<std::string> lines{
      absl::FormatTime("%H:%M:%S  ", absl::Now(), absl::LocalTimeZone()) + view.Headline()};
  if (view.map == nullptr) return lines;
  lines.push_back(absl::StrCat("Requests/s ", Rounded(total.requests), "   Hits ", total.HitRatio(),
                               "   Evictions/s ", Rounded(total.evictions)));
  lines.push_back(Paint("Last change: " + view.map->reason, Tone::kFaint));

  const auto add = [&](const std::vector<std::string>& table) {
    lines.emplace_back();
    lines.insert(lines.end(), table.begin(), table.end());
  };
  std::vector<Row> rows;
  rows.reserve(rates.size());
  for (std::size_t i = 0; i < rates.size(); ++i)
    rows.push_back(TopRow(view.nodes[i], rates[i], busiest));
  add(Tabulate(
      {"NAME", "STATE", ">SHARE", ">ITEMS", ">MiB", ">LAG", ">HITS", ">EVICT/S", ">REQ/S", ""},
      rows));
  if (const std::vector<RingView::HotKey> keys = view.Hottest(); !keys.empty()) {
    add(TabulateHotKeys(std::span(keys).first(std::min(keys.size(), kHotKeysShown))));
  }
  return lines;
}

void ShowFrame(const Sample& then, const Sample& now, bool json) {
  const std::vector<std::optional<Rates>> rates = RatesBetween(then, now);
  if (json) return PrintJson(FrameToJson(now.view, rates));
  const std::vector<std::string> lines = FrameToLines(now.view, rates);
  if (IsScreen(STDOUT_FILENO)) return Redraw(lines);
  for (const std::string& line : lines) std::cout << line << '\n';
  std::cout << std::endl;
}

}  // namespace

absl::Status Top(Connection& connection, const Arguments& arguments) {
  absl::StatusOr<RingView> view = RingView::Fetch(connection);
  if (!view.ok()) return view.status();
  Sample then{*std::move(view)};
  // A person should not have to look at an empty screen.
  std::chrono::nanoseconds interval = arguments.interval;
  if (IsScreen(STDOUT_FILENO))
    interval = std::min<std::chrono::nanoseconds>(interval, kFirstInterval);
  for (std::size_t frame = 1; std::cout; ++frame) {
    std::this_thread::sleep_until(then.at + std::exchange(interval, arguments.interval));
    view = then.view.FetchAgain(connection);
    if (!view.ok()) return view.status();
    Sample now{*std::move(view)};
    ShowFrame(then, now, arguments.json);
    then = std::move(now);
    if (frame == arguments.frames) break;
  }
  return absl::OkStatus();
}

}  // namespace halocache::ctl
