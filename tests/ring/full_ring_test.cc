#include <gmock/gmock.h>
#include <gtest/gtest.h>

#include <chrono>
#include <memory>

#include "ring/consensus/pending_changes.h"
#include "ring/membership/candidate_role.h"
#include "tests/ring/members.h"

namespace halocache::ring {
namespace {

using ::testing::Contains;
using ::testing::Field;
using ::testing::HasSubstr;

auto NamesTheLimit() {
  return Contains(Field(&Effects::Event::text, HasSubstr("a ring has at most 4096 members")));
}

TEST(FullRing, AdmitsTheLastThatFitsAndLogsTheLimitForTheNext) {
  for (const std::size_t size : {kMaxMembers - 1, kMaxMembers}) {
    Context context({.self = MakeMember(1)});
    context.map = std::make_shared<Map>(MakeMap(size));
    Grants grants(context);
    grants.OnMap();
    PendingChanges pending_changes(context, grants);
    for (const std::uint64_t id : {5000, 5001}) {
      pending_changes.OnJoin(
          {}, {context.map->ring, std::make_shared<Candidacy>(Candidacy{MakeMember(id)})});
    }
    EXPECT_EQ(pending_changes.Draft({}).draft().members.size(), kMaxMembers);
    EXPECT_EQ(::testing::Value(context.effects.events, NamesTheLimit()), size == kMaxMembers);
  }
}

TEST(FullRing, IsWhatACandidateSaysThatItWaitsFor) {
  const Member host = MakeMember(1);
  Context context({.self = MakeMember(5000)});
  context.seeds = {host.address};
  CandidateRole candidate_role(context, nullptr, /*diverged=*/false);
  candidate_role.OnTick();
  candidate_role.OnMessage(
      {.from = {host.id, host.name, host.address, RingId{7}, Epoch{1}, kMaxMembers},
       .to = context.id(),
       .body = Greeting{context.now, host.address}});
  context.now += context.lease();
  candidate_role.OnTick();
  EXPECT_THAT(context.effects.events, NamesTheLimit());
}

}  // namespace
}  // namespace halocache::ring
