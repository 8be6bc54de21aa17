#include <gtest/gtest.h>

#include <random>

#include "ring/map/layout.h"
#include "ring/map/position.h"
#include "ring/map/routing_table.h"
#include "tests/ring/members.h"

namespace halocache::ring {
namespace {

// Few enough points to try every arc between them, with the ring's two ends among them.
constexpr std::array kPoints{Position{0},          Position{1},          Position{1ULL << 62},
                             Position{1ULL << 63}, Position{3ULL << 62}, Position{UINT64_MAX}};

TEST(Position, IsXxh3ForEver) {
  EXPECT_EQ(PositionOf(""), Position{0x2d06800538d394c2});
  EXPECT_EQ(PositionOf("a"), Position{0xe6c632b61e964e1f});
}

TEST(Overlap, LiesInBothArcsAndIsEmptyOnlyIfTheyAreApart) {
  std::vector<Arc> arcs;
  for (const Position after : kPoints) {
    for (const Position last : kPoints) arcs.push_back({after, last});
  }
  for (const Arc a : arcs) {
    for (const Arc b : arcs) {
      const std::optional<Arc> overlap = Overlap(a, b);
      bool meet = false;
      for (const Position point : kPoints) {
        const bool in_both = a.Contains(point) && b.Contains(point);
        meet |= in_both;
        EXPECT_TRUE(in_both || !overlap || !overlap->Contains(point));
      }
      EXPECT_EQ(overlap.has_value(), meet);
    }
  }
}

TEST(RoutingTable, AgreesWithTheMapsArcs) {
  std::mt19937_64 random(1);
  for (std::uint64_t size = 1; size < 20; ++size) {
    Map map = MakeMap(size);
    std::vector<Route> routes;
    std::vector<Position> probes(kPoints.begin(), kPoints.end());
    for (Member& member : map.members) {
      const std::uint64_t at = random();
      member.position = Position{at};
      routes.push_back({.last = Position{at}, .name = member.name});
      probes.insert(probes.end(), {Position{at}, Position{at + 1}});
    }
    const RoutingTable table(map.epoch, routes);
    for (const Position probe : probes) {
      for (const Member& member : map.members) {
        EXPECT_EQ(HeldArc(map, member).value_or(Arc()).Contains(probe),
                  table.routes()[table.OwnerOf(probe)].name == member.name);
      }
    }
  }
}

TEST(Validate, RefusesAMapThatTheStateMachinesCouldNotSurvive) {
  ASSERT_TRUE(Validate(MakeMap(3)).ok());
  for (void (*const spoil)(Map&) : std::initializer_list<void (*)(Map&)>{
           [](Map& map) { map.members.clear(); },
           [](Map& map) { map.voters.clear(); },
           [](Map& map) { map.voters[0] = Incarnation{99}; },
           [](Map& map) { map.voters[0] = map.voters[1]; },
           [](Map& map) { std::swap(map.members[0], map.members[1]); },
           [](Map& map) { map.members[0].name = map.members[1].name; },
           [](Map& map) { map.members[0].name = "a\x1b[2J"; },
           [](Map& map) { map.members[0].position = map.members[1].position; },
           [](Map& map) { map.members[0].target = Position{5}; },
           [](Map& map) { map.members[0].memory_bytes = 0; },
           [](Map& map) { map.members[0].lease = {}; },
           [](Map& map) { map.move = map.epoch; },
           [](Map& map) { map.term = Next(map.epoch); },
       }) {
    Map map = MakeMap(3);
    spoil(map);
    EXPECT_FALSE(Validate(map).ok());
  }
}

}  // namespace
}  // namespace halocache::ring
