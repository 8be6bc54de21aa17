#include <gtest/gtest.h>

#include <vector>

#include "ring/consensus/grants.h"
#include "ring/consensus/map_builder.h"
#include "ring/consensus/paxos.h"
#include "ring/membership/lease.h"
#include "tests/ring/members.h"

namespace halocache::ring {
namespace {

using namespace std::chrono_literals;
using Ids = std::vector<Incarnation>;

constexpr Incarnation kA{1};
constexpr Incarnation kB{2};
constexpr Incarnation kC{3};
constexpr Incarnation kD{4};

TEST(Quorum, IsAMajorityOrAHalfWhoseOtherHalfIsGone) {
  EXPECT_TRUE(IsQuorum(Ids{kA, kB, kC}, Ids{kA, kC}, {}));
  EXPECT_FALSE(IsQuorum(Ids{kA, kB, kC}, Ids{kA}, Ids{kB, kC}));
  EXPECT_FALSE(IsQuorum(Ids{kA, kB, kC, kD}, Ids{kA, kB}, Ids{kC}));
  EXPECT_TRUE(IsQuorum(Ids{kA, kB, kC, kD}, Ids{kA, kB}, Ids{kC, kD}));
}

TEST(Round, InheritsTheHighestAcceptedProposalAndCountsEachVoterOnce) {
  const MapPtr older = std::make_shared<Map>();
  const MapPtr newer = std::make_shared<Map>();
  Round round({9, kA}, {kA, kB, kC});
  for (int i = 0; i < 2; ++i) round.OnPromise(kA, {{9, kA}, Proposal{{5, kB}, newer}});
  round.OnPromise(kB, {{8, kA}});
  round.OnPromise(kD, {{9, kA}});
  EXPECT_FALSE(round.Prepared({}));
  round.OnPromise(kC, {{9, kA}, Proposal{{4, kC}, older}});
  EXPECT_TRUE(round.Prepared({}));
  EXPECT_EQ(round.inherited(), newer);
}

TEST(Round, CallsLapsedOnlyThoseWhomAQuorumDoes) {
  Round round({1, kA}, {kA, kB, kC});
  round.OnPromise(kA, {.ballot = {1, kA}, .lapsed = {kD, kC}});
  round.OnPromise(kB, {.ballot = {1, kA}, .lapsed = {kD}});
  EXPECT_EQ(round.Lapsed({}), Ids{kD});
}

// The member kA, in a ring of kA to kD.
class Leases : public ::testing::Test {
 protected:
  Leases() {
    context_.config.self.id = kA;
    context_.map = std::make_shared<Map>(MakeMap(4));
    grants_.OnMap();
  }

  void Pass(Duration duration) {
    for (const Instant end = context_.now + duration; context_.now < end;) {
      context_.now += 10ms;
      grants_.Listen(true);
    }
  }
  bool Grants(Incarnation id) { return grants_.OnRenew({.id = id}, {.hearing = true}); }

  MapPtr Without(Incarnation id) const {
    MapBuilder builder(*context_.map);
    builder.Remove(id, "");
    return std::move(builder).Finish();
  }
  MapPtr WithVoters(Ids voters) const {
    MapBuilder builder(*context_.map);
    builder.SetVoters(std::move(voters));
    return std::move(builder).Finish();
  }

  Context context_{{.self = MakeMember(1)}};
  ring::Grants grants_{context_};
};

TEST_F(Leases, AVoterAcceptsARemovalOnlyOnceItsGrantHasRunOutAndGrantsNoMore) {
  Pass(5s);
  ASSERT_TRUE(Grants(kD));
  Pass(990ms);
  EXPECT_FALSE(grants_.Yield(*Without(kD)));
  EXPECT_FALSE(Grants(kD));
  EXPECT_TRUE(Grants(kC));
  Pass(10ms);
  EXPECT_TRUE(grants_.Yield(*Without(kD)));
}

TEST_F(Leases, AVoterThatHasAcceptedNewVotersGrantsNothingUntilTheEpochIsDecided) {
  const MapPtr next = WithVoters({kA, kB});
  ASSERT_TRUE(grants_.Yield(*next));
  EXPECT_FALSE(Grants(kC));
  context_.map = next;
  grants_.OnMap();
  EXPECT_TRUE(Grants(kC));
}

TEST_F(Leases, EvenASittingVoterBeginsATermAsIfItHadJustGrantedEveryone) {
  Pass(5s);
  context_.map = WithVoters({kA, kB});
  grants_.OnMap();
  Pass(990ms);
  EXPECT_FALSE(grants_.Yield(*Without(kD)));
  Pass(10ms);
  EXPECT_TRUE(grants_.Yield(*Without(kD)));
}

TEST_F(Leases, AVoterDiscountsItsOwnPause) {
  context_.now += 1min;
  grants_.Listen(true);
  EXPECT_EQ(grants_.Lapsed(), Ids{});
  Pass(1s);
  EXPECT_EQ(grants_.Lapsed().size(), 4);
}

TEST_F(Leases, RunFromTheAskingAndNeedAMajorityOfOneTerm) {
  Lease lease(context_);
  lease.OnMap();
  const Instant asked = context_.now;
  context_.now += 300ms;
  lease.OnGrant(kA, {asked + 200ms, Epoch{1}});
  lease.OnGrant(kB, {asked + 100ms, Epoch{1}});
  lease.OnGrant(kC, {asked + 200ms, Epoch{2}});
  EXPECT_FALSE(context_.leased());
  lease.OnGrant(kD, {asked, Epoch{1}});
  EXPECT_EQ(context_.lease_end, asked + 950ms);
}

}  // namespace
}  // namespace halocache::ring
