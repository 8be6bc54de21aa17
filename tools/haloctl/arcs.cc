// Draws the ring cut open at zero, with a lane for each member.

#include <unistd.h>

#include <algorithm>
#include <array>
#include <iostream>

#include <nlohmann/json.hpp>

#include "absl/strings/str_format.h"
#include "ring/map/followers.h"
#include "ring/map/layout.h"
#include "tools/haloctl/commands.h"
#include "tools/haloctl/ring_view.h"
#include "tools/haloctl/terminal.h"

namespace halocache::ctl {
namespace {

// What a member has to do with a position.
struct Mark {
  const char* unicode;
  const char* ascii;
  Tone tone;
  const char* meaning;

  std::string Drawn(std::size_t length) const {
    std::string run;
    for (; length > 0; --length) run += HasUnicode() ? unicode : ascii;
    return Paint(run, tone);
  }
};
constexpr Mark kOwns{"█", "#", Tone::kGood, "owns"};
constexpr Mark kOwnsUnheard{"×", "x", Tone::kBad, "owns, but is unreachable or fenced"};
constexpr Mark kTakesOver{"»", ">", Tone::kWary, "is taking over"};
constexpr Mark kFollows{"▒", "=", Tone::kAccent, "has a copy"};
constexpr Mark kFills{"░", "-", Tone::kWary, "is making a copy"};
constexpr Mark kNoPart{"·", ".", Tone::kFaint, ""};
constexpr std::array kLegend{&kOwns, &kOwnsUnheard, &kTakesOver, &kFollows, &kFills};

struct Lane {
  const RingView::Node* node = nullptr;
  std::optional<ring::Arc> held;
  std::optional<ring::Arc> target;  // While a move is under way.
  ring::ArcSet wanted;              // Of others' arcs.

  const Mark* MarkAt(ring::Position position) const {
    if (held && held->Contains(position)) {
      return node->state && node->state->leased() ? &kOwns : &kOwnsUnheard;
    }
    if (target && target->Contains(position)) return &kTakesOver;
    if (node->member.in_sync.Contains(position)) return &kFollows;
    return wanted.Contains(position) ? &kFills : &kNoPart;
  }

  std::vector<const Mark*> Marks(std::size_t width) const {
    const auto cells = static_cast<double>(width);
    std::vector<const Mark*> marks;
    marks.reserve(width);
    for (std::size_t cell = 0; cell < width; ++cell) {
      marks.push_back(MarkAt(ring::Along({}, (static_cast<double>(cell) + 0.5) / cells)));
    }
    if (held) {  // However short an arc is, it shows.
      const ring::Position middle = ring::Along(*held, 0.5);
      const auto cell = static_cast<std::size_t>(ring::Share({.last = middle}) * cells);
      marks[std::min(cell, width - 1)] = MarkAt(middle);
    }
    return marks;
  }
};

// Clockwise from zero, and then those without an arc.
std::vector<Lane> LanesOf(const RingView& view) {
  const ring::Map& map = *view.map;
  ring::Copies wanted;
  for (const ring::Member& owner : map.members) {
    for (const auto& copy : ring::CopiesWanted(map, owner)) wanted[copy.first] |= copy.second;
  }
  const ring::Layout targets = map.moving() ? ring::TargetLayout(map) : ring::Layout();
  std::vector<Lane> lanes;
  for (const RingView::Node& node : view.nodes) {
    Lane lane{
        .node = &node, .held = ring::HeldArc(map, node.member), .wanted = wanted[node.member.id]};
    for (std::size_t seat = 0; seat < targets.size(); ++seat) {
      if (targets[seat].member->id == node.member.id) lane.target = ring::ArcOf(targets, seat);
    }
    lanes.push_back(std::move(lane));
  }
  std::ranges::stable_sort(lanes, {}, [](const Lane& lane) {
    // An arc that ends at zero is the last.
    return lane.held ? static_cast<std::uint64_t>(lane.held->last) - 1 : UINT64_MAX;
  });
  return lanes;
}

// Positions are strings, since many readers of JSON would round a number of 64 bits.
Json ArcToJson(const std::optional<ring::Arc>& arc) {
  if (!arc) return nullptr;
  const auto hex = [](ring::Position at) {
    return absl::StrFormat("%016x", static_cast<std::uint64_t>(at));
  };
  return {{"after", hex(arc->after)}, {"last", hex(arc->last)}, {"share", ring::Share(*arc)}};
}

Json LanesToJson(const std::vector<Lane>& lanes) {
  Json list = Json::array();
  for (const Lane& lane : lanes) {
    std::vector<std::string> followers;
    for (const RingView::Follower& follower : lane.node->followers)
      followers.push_back(follower.name);
    list.push_back({{"name", lane.node->member.name},
                    {"state", lane.node->Condition()},
                    {"arc", ArcToJson(lane.held)},
                    {"moving_to", ArcToJson(lane.target)},
                    {"followers", followers}});
  }
  return list;
}

std::string DrawMarks(const std::vector<const Mark*>& marks) {
  std::string drawn;
  for (auto run = marks.begin(); run != marks.end();) {
    const auto end = std::find_if(run, marks.end(), [&](const Mark* mark) { return mark != *run; });
    drawn += (*run)->Drawn(end - run);
    run = end;
  }
  return drawn;
}

void PrintLanes(const std::vector<Lane>& lanes) {
  std::vector<Row> rows;
  std::size_t margin = 0;
  for (const Lane& lane : lanes) {
    rows.push_back({{lane.node->member.name}, {Percent(lane.node->share)}});
    margin = std::max(margin, lane.node->member.name.size() + 14);
  }
  const std::size_t columns = SizeOfScreen(STDOUT_FILENO).columns;
  const std::size_t width =
      std::clamp<std::size_t>(columns - std::min(columns, margin), 24, 120) / 12 * 12;

  const std::vector<std::string> lines = Tabulate({"NAME", ">SHARE"}, rows);
  const auto half = static_cast<int>(width / 2);
  std::cout << lines[0] << "  "
            << Paint(absl::StrFormat("%-*s%-4s%*s", half - 1, "0", "1/2", half - 3, "1"),
                     Tone::kFaint)
            << '\n';
  std::vector<const Mark*> used;
  for (std::size_t i = 0; i < lanes.size(); ++i) {
    const std::vector<const Mark*> marks = lanes[i].Marks(width);
    used.insert(used.end(), marks.begin(), marks.end());
    std::cout << lines[i + 1] << "  " << DrawMarks(marks) << '\n';
  }
  const char* separator = "\n";
  for (const Mark* mark : kLegend) {
    if (std::ranges::count(used, mark) == 0) continue;
    std::cout << std::exchange(separator, "   ") << mark->Drawn(1) << ' ' << mark->meaning;
  }
  std::cout << '\n';
}

}  // namespace

absl::Status DrawRing(Connection& connection, const Arguments& arguments) {
  const absl::StatusOr<RingView> view = RingView::FetchMembers(connection);
  if (!view.ok()) return view.status();
  const std::vector<Lane> lanes = LanesOf(*view);
  if (arguments.json) {
    PrintJson(LanesToJson(lanes));
  } else {
    std::cout << view->Headline() << "\n\n";
    PrintLanes(lanes);
  }
  return absl::OkStatus();
}

}  // namespace halocache::ctl
