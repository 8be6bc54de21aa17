#include "ring/map/zones.h"

#include <algorithm>
#include <functional>
#include <map>
#include <optional>
#include <string_view>
#include <tuple>
#include <utility>

namespace halocache::ring {
namespace {

// These bound the time that a voter spends on one plan. What is left over is for the next move.
constexpr int kMostReseated = 16;
constexpr std::size_t kMostTried = 32;

using Seating = std::vector<const Member*>;  // Clockwise.

Seating SeatingOf(const Layout& layout) {
  Seating seating(layout.size());
  std::ranges::transform(layout, seating.begin(), &Seat::member);
  return seating;
}

Crowding CrowdingOf(const Seating& seating, std::size_t copies) {
  Crowding crowding{};
  for (std::size_t seat = 0; seat < seating.size(); ++seat) {
    for (std::size_t apart = 1; apart < copies; ++apart) {
      crowding[apart - 1] += seating[seat]->zone == seating[(seat + apart) % seating.size()]->zone;
    }
  }
  return crowding;
}

// What a member of `zone` adds by sitting between the seats `before` and `after`.
Crowding CrowdingBetween(const Layout& layout, std::size_t before, std::size_t after,
                         const std::string& zone, std::size_t copies) {
  const std::size_t size = layout.size();
  const auto left = [&](std::size_t steps) -> const std::string& {
    return layout[(before + size + 1 - steps) % size].member->zone;
  };
  const auto right = [&](std::size_t steps) -> const std::string& {
    return layout[(after + steps - 1) % size].member->zone;
  };
  Crowding added{};
  for (std::size_t i = 1; i < copies; ++i) {
    added[i - 1] += (left(i) == zone) + (right(i) == zone);
    // It also puts those on either side of it one seat further apart.
    for (std::size_t j = 1; i + j <= copies; ++j) {
      if (left(i) != right(j)) continue;
      --added[i + j - 2];
      if (i + j < copies) ++added[i + j - 1];
    }
  }
  return added;
}

// Moves the one member that helps most, as short a way as it can. Returns whether any helps.
bool ReseatOne(Layout& layout, std::size_t copies) {
  const std::size_t size = layout.size();
  std::vector<std::tuple<Crowding, bool, std::size_t>> culprits;
  for (std::size_t seat = 0; seat < size; ++seat) {
    const Member& member = *layout[seat].member;
    culprits.emplace_back(
        CrowdingBetween(layout, Before(layout, seat), After(layout, seat), member.zone, copies),
        !member.position, seat);
  }
  std::ranges::sort(culprits, std::greater());
  culprits.resize(std::min(size, kMostTried));

  struct Choice {
    std::tuple<Crowding, bool, std::size_t> cost;  // A newcomer has no keys to move.
    std::size_t from = 0;
    std::size_t to = 0;  // Among the others.
  };
  std::optional<Choice> best;
  for (const auto& [relief, newcomer, from] : culprits) {
    Layout others = layout;
    others.erase(others.begin() + static_cast<std::ptrdiff_t>(from));
    for (std::size_t to = 0; to < others.size(); ++to) {
      Crowding change = CrowdingAdded(others, to, layout[from].member->zone, copies);
      std::ranges::transform(change, relief, change.begin(), std::minus());
      const std::size_t way = std::max(from, to) - std::min(from, to);
      const Choice choice{{change, !newcomer, std::min(way, others.size() - way)}, from, to};
      const Arc arc = ArcOf(others, to);
      const bool has_room = Along(arc, 0.5) != arc.after;
      if (has_room && change < Crowding{} && (!best || choice.cost < best->cost)) best = choice;
    }
  }
  if (!best) return false;

  const Member* member = layout[best->from].member;
  layout.erase(layout.begin() + static_cast<std::ptrdiff_t>(best->from));
  layout.push_back({Along(ArcOf(layout, best->to), 0.5), member});
  Sort(layout);
  return true;
}

// `pattern`, turned and perhaps mirrored so that its zones agree best with those of `seating`.
Seating Aligned(Seating pattern, const Seating& seating) {
  const auto zones_of = [](const Seating& members) {
    std::vector<std::size_t> hashes;  // Quicker to compare than names.
    for (const Member* member : members) hashes.push_back(std::hash<std::string>()(member->zone));
    return hashes;
  };
  const std::vector<std::size_t> present = zones_of(seating);
  Seating best = pattern;
  std::size_t most = 0;
  for (int side = 0; side < 2; ++side, std::ranges::reverse(pattern)) {
    std::vector<std::size_t> zones = zones_of(pattern);
    for (auto first = pattern.begin(); first != pattern.end(); ++first) {
      std::size_t agreeing = 0;
      for (std::size_t i = 0; i < zones.size(); ++i) agreeing += zones[i] == present[i];
      if (agreeing > most) std::ranges::rotate_copy(pattern, first, best.begin());
      most = std::max(most, agreeing);
      std::rotate(zones.begin(), zones.begin() + 1, zones.end());
    }
  }
  return best;
}

// Has members trade seats until their zones are as in `pattern`.
Layout Conformed(Layout layout, const Seating& pattern) {
  std::map<std::string_view, Seating> misplaced;
  for (std::size_t seat = 0; seat < layout.size(); ++seat) {
    const Member* member = layout[seat].member;
    if (member->zone != pattern[seat]->zone) misplaced[member->zone].push_back(member);
  }
  for (std::size_t seat = 0; seat < layout.size(); ++seat) {
    if (layout[seat].member->zone == pattern[seat]->zone) continue;
    Seating& spare = misplaced[pattern[seat]->zone];
    layout[seat].member = spare.back();
    spare.pop_back();
  }
  return layout;
}

}  // namespace

std::size_t MostCopies(const Layout& layout) {
  std::size_t copies = 1;
  for (const Seat& seat : layout) copies = std::max<std::size_t>(copies, seat.member->replicas);
  return std::min(copies, layout.size());
}

Crowding CrowdingAdded(const Layout& layout, std::size_t seat, const std::string& zone,
                       std::size_t copies) {
  return CrowdingBetween(layout, Before(layout, seat), seat, zone, copies);
}

// Each member of the largest zone heads a row, and the others are dealt out to the rows in turn,
// zone by zone. So no row has two of a zone, and two of a zone are at least a short row apart.
Seating SpreadOverZones(Seating members) {
  if (members.empty()) return members;
  std::map<std::string_view, std::size_t> sizes;
  for (const Member* member : members) ++sizes[member->zone];
  std::ranges::sort(members, [&](const Member* a, const Member* b) {
    return std::tie(sizes[b->zone], a->zone, a->name) < std::tie(sizes[a->zone], b->zone, b->name);
  });

  std::vector<Seating> rows(sizes[members.front()->zone]);
  const std::size_t others = members.size() - rows.size();
  for (std::size_t i = 0; i < members.size(); ++i) {
    // If they are too few to go round, they at least keep the largest zone's runs short.
    const bool scarce = i >= rows.size() && others < rows.size();
    rows[scarce ? (i - rows.size()) * rows.size() / others : i % rows.size()].push_back(members[i]);
  }
  members.clear();
  for (const Seating& row : rows) members.insert(members.end(), row.begin(), row.end());
  return members;
}

bool IsCrowded(const Layout& layout) {
  const Seating seating = SeatingOf(layout);
  const std::size_t copies = MostCopies(layout);
  const auto elsewhere = [&](const Member* member) { return member->zone != seating[0]->zone; };
  return std::ranges::any_of(seating, elsewhere) &&
         CrowdingOf(seating, copies) > CrowdingOf(SpreadOverZones(seating), copies);
}

Layout MendZones(const Layout& layout) {
  Layout mended = layout;
  for (int reseated = 0; reseated < kMostReseated && IsCrowded(mended); ++reseated) {
    if (ReseatOne(mended, MostCopies(layout))) continue;
    // With three copies or more, it can take several members' moves together to gain anything.
    const Seating seating = SeatingOf(layout);
    return Conformed(layout, Aligned(SpreadOverZones(seating), seating));
  }
  return mended;
}

}  // namespace halocache::ring
