#include "ring/map/zones.h"

#include <gtest/gtest.h>

#include <algorithm>
#include <map>
#include <random>
#include <string>

#include "tests/ring/members.h"

namespace halocache::ring {
namespace {

// Equal arcs, whose members' zones are these letters, clockwise. All of the first five vote.
Map ZonedMap(const std::string& zones, std::uint32_t replicas) {
  Map map{.ring = RingId{7}, .epoch = Epoch{1}, .term = Epoch{1}};
  for (std::size_t i = 0; i < zones.size(); ++i) {
    Member& member = map.members.emplace_back(MakeMember(i + 1));
    member.zone = zones.substr(i, 1);
    member.replicas = replicas;
    member.position = Position{UINT64_MAX / zones.size() * i};
    if (i < kMaxVoters) map.voters.push_back(member.id);
  }
  return map;
}

std::string ZonesOf(const Layout& layout) {
  std::string zones;
  for (const Seat& seat : layout) zones += seat.member->zone;
  return zones;
}

// Whether two of some `copies` seats in a row share a zone.
bool Clashes(const std::string& zones, std::size_t copies) {
  const std::string twice = zones + zones;
  for (std::size_t i = 0; i < zones.size(); ++i) {
    if (twice.find(zones[i], i + 1) - i < std::min(copies, zones.size())) return true;
  }
  return false;
}

// Every string of that length over the first few letters.
std::vector<std::string> EveryOrder(std::size_t seats, char last_zone) {
  std::vector<std::string> orders{""};
  while (orders[0].size() < seats) {
    for (const std::string& order : std::exchange(orders, {})) {
      for (char zone = 'a'; zone <= last_zone; ++zone) orders.push_back(order + zone);
    }
  }
  return orders;
}

std::string Sorted(std::string zones) {
  std::ranges::sort(zones);
  return zones;
}

std::string VotersZones(const Map& map, const std::function<bool(const Member&)>& eligible) {
  std::string zones;
  for (const Incarnation id : ChooseVoters(map, eligible)) zones += map.Find(id)->zone;
  return zones;
}

bool Anyone(const Member& /*member*/) { return true; }

void ExpectEveryOrderMended(std::size_t seats, char last_zone, std::uint32_t copies) {
  const std::vector<std::string> orders = EveryOrder(seats, last_zone);
  std::map<std::string, bool> can_be_apart;
  for (const std::string& order : orders) can_be_apart[Sorted(order)] |= !Clashes(order, copies);
  for (const std::string& order : orders) {
    const Map map = ZonedMap(order, copies);
    const Layout mended = MendZones(HeldLayout(map));
    const std::string zones = ZonesOf(mended);
    ASSERT_EQ(Sorted(zones), Sorted(order));
    ASSERT_NE(Clashes(zones, copies), can_be_apart[Sorted(order)]) << order << " to " << zones;
    ASSERT_FALSE(IsCrowded(mended)) << order;
    ASSERT_TRUE(Clashes(order, copies) || mended == HeldLayout(map)) << order;
  }
}

TEST(MendZones, KeepsCopiesApartWhereverAnyOrderDoesAndThenRests) {
  for (const std::uint32_t copies : {2, 3, 4}) {
    for (std::size_t seats = 1; seats <= 9; ++seats) ExpectEveryOrderMended(seats, 'c', copies);
    for (std::size_t seats = 4; seats <= 6; ++seats) ExpectEveryOrderMended(seats, 'd', copies);
  }
}

TEST(MendZones, MovesOneMemberForOneClash) {
  for (const char* order : {"abca", "abcabca", "ababbababaabab"}) {
    const Map map = ZonedMap(order, 2);
    const auto moved = [](const Seat& seat) { return seat.position != seat.member->position; };
    EXPECT_EQ(std::ranges::count_if(MendZones(HeldLayout(map)), moved), 1) << order;
  }
}

TEST(MendZones, ComesToAnEndInALargeRing) {
  for (const std::uint32_t copies : {2, 3}) {
    std::string order;
    for (int i = 0; i < 100; ++i) order += "abc";
    std::ranges::shuffle(order, std::mt19937(copies));
    const Map map = ZonedMap(order, copies);
    Layout layout = HeldLayout(map);
    for (int moves = 0; moves < 10; ++moves) layout = MendZones(layout);
    EXPECT_FALSE(Clashes(ZonesOf(layout), copies));
  }
}

TEST(MendZones, MovesNobodyWithoutCopies) {
  const Map map = ZonedMap("aabb", 1);
  EXPECT_FALSE(IsCrowded(HeldLayout(map)));
}

TEST(FoundingMap, KeepsCopiesApartRoundTheWrap) {
  for (const auto& [zones, copies] :
       {std::pair("abca", 2), {"abcabca", 2}, {"aabbccd", 3}, {"aaabbbccddee", 4}}) {
    const Map map = FoundingMap(RingId{7}, Epoch{1}, ZonedMap(zones, copies).members);
    EXPECT_FALSE(Clashes(ZonesOf(HeldLayout(map)), copies)) << zones;
  }
}

TEST(ChooseVoters, TakesAsManyAsLeaveNoZoneHalf) {
  for (const auto& [members, voters] : {std::pair("abca", "abc"),
                                        {"aaaabc", "abc"},
                                        {"abcab", "abcab"},
                                        {"aaabbbccc", "aabbc"},
                                        {"abcd", "abcd"},
                                        {"aaabcd", "aabcd"},
                                        {"abab", "abab"},
                                        {"aaaaaa", "aaaaa"}}) {
    Map map = ZonedMap(members, 2);
    EXPECT_EQ(VotersZones(map, Anyone), voters);
    map.voters = ChooseVoters(map, Anyone);
    EXPECT_EQ(ChooseVoters(map, Anyone), map.voters) << members;
    EXPECT_EQ(ChooseVoters(map, std::not_fn(Anyone)), map.voters) << members;
  }
}

TEST(ChooseVoters, DropsNoneWhileOneIsSilent) {
  const auto heard = [](const Member& member) { return member.zone != "b"; };
  EXPECT_EQ(VotersZones(ZonedMap("abca", 2), heard), "abca");
}

TEST(ChooseVoters, DropsNoneBesideAMemberThatWouldWaitForItsVote) {
  Map map = ZonedMap("abca", 2);
  map.members[1].protocol = 1;
  EXPECT_EQ(VotersZones(map, Anyone), "abca");
}

}  // namespace
}  // namespace halocache::ring
