// The parts of the verbs transport that need no device.

#include <arpa/inet.h>
#include <gmock/gmock.h>

#include <array>
#include <deque>
#include <random>
#include <string>
#include <vector>

#include "absl/strings/str_cat.h"
#include "absl/strings/str_join.h"
#include "absl/strings/str_split.h"
#include "replication/transport/verbs/card.h"
#include "replication/transport/verbs/dialogue.h"
#include "replication/transport/verbs/discovery.h"

namespace halocache::replication::verbs {
namespace {

using ::testing::HasSubstr;

Gid GidOf(const char* text) {
  Gid gid{};
  inet_pton(AF_INET6, text, gid.data());
  return gid;
}

constexpr const char* kCard = "verbs 1 1 ::ffff:192.0.2.1 7 5 17 16777215 16 4096 1088 99";

TEST(Card, Version1IsThisText) {
  const Card card{.port = {Fabric::kRoceV2, GidOf("::ffff:192.0.2.1"), 7, IBV_MTU_4096},
                  .queue_pair = 17,
                  .first_packet = Card::kMaxNumber,
                  .reads_served = 16,
                  .log = {.address = 4096, .bytes = 1088, .key = 99}};
  EXPECT_EQ(card.ToString(), kCard);
  EXPECT_EQ(Card::Parse(kCard).value(), card);
}

TEST(Card, OfAnotherVersionIsRefusedAsSuch) {
  EXPECT_THAT(Card::Parse("verbs 2 and whatever it holds").status().ToString(),
              HasSubstr("version 2"));
}

TEST(Card, MalformedIsRefused) {
  const std::vector<std::string> words = absl::StrSplit(kCard, ' ');
  const auto with = [&](std::size_t index, const std::string& word) {
    std::vector<std::string> altered = words;
    altered[index] = word;
    return absl::StrJoin(altered, " ");
  };
  std::vector<std::string> cards = {with(2, "3"),
                                    with(3, words[3] + '\0'),
                                    with(4, "65536"),
                                    with(5, "0"),
                                    with(5, "6"),
                                    with(6, "16777216"),
                                    with(7, "16777216"),
                                    with(8, "0"),
                                    with(11, "4294967296"),
                                    with(11, "99 1"),
                                    with(11, std::string(2000, '0'))};
  for (std::size_t i = 0; i < words.size(); ++i) {
    cards.push_back(absl::StrJoin(words.begin(), words.begin() + i, " "));
    for (const char* word : {"", "-1", "1x", "18446744073709551616"})
      cards.push_back(with(i, word));
  }
  for (const std::string& card : cards) {
    EXPECT_TRUE(absl::IsInvalidArgument(Card::Parse(card).status())) << card;
  }
}

Endpoint At(const char* device, std::uint8_t port, std::uint8_t index, Fabric fabric,
            const char* gid, bool active = true) {
  return {device, port, index, {fabric, GidOf(gid)}, active};
}

// As a card with two ports lists them: each address twice, the link-local one first.
std::vector<Endpoint> Roce() {
  return {At("roce", 1, 0, Fabric::kRoceV1, "fe80::1"),
          At("roce", 1, 1, Fabric::kRoceV2, "fe80::1"),
          At("roce", 1, 2, Fabric::kRoceV1, "::ffff:192.0.2.1"),
          At("roce", 1, 3, Fabric::kRoceV2, "::ffff:192.0.2.1"),
          At("roce", 2, 0, Fabric::kRoceV2, "::ffff:192.0.2.2"),
          At("roce", 2, 1, Fabric::kRoceV2, "2001:db8::2")};
}

std::string Chosen(const std::vector<Endpoint>& endpoints, const VerbsOptions& options = {}) {
  const absl::StatusOr<Endpoint> chosen = Choose(endpoints, options);
  return chosen.ok() ? chosen->ToString() : absl::StrCat(chosen.status().message());
}

TEST(Discovery, PrefersRoutableRoceV2) { EXPECT_EQ(Chosen(Roce()), "roce port 1, GID 3"); }

TEST(Discovery, PrefersTheNodesOwnAddress) {
  EXPECT_EQ(Chosen(Roce(), {.ip = "192.0.2.1"}), "roce port 1, GID 3");
  EXPECT_EQ(Chosen(Roce(), {.ip = "192.0.2.2"}), "roce port 2, GID 0");
  EXPECT_EQ(Chosen(Roce(), {.ip = "2001:db8::2"}), "roce port 2, GID 1");
  EXPECT_EQ(Chosen(Roce(), {.ip = "a name"}), "roce port 1, GID 3");
}

TEST(Discovery, TakesInfiniBandUnlessItIsDown) {
  std::vector<Endpoint> endpoints = Roce();
  endpoints.push_back(At("ib", 1, 0, Fabric::kInfiniBand, "fe80::9"));
  EXPECT_EQ(Chosen(endpoints), "ib port 1, GID 0");
  endpoints.back().active = false;
  EXPECT_EQ(Chosen(endpoints), "roce port 1, GID 3");
  EXPECT_THAT(Chosen(endpoints, {.device = "ib"}), HasSubstr("ib is not active"));
}

TEST(Discovery, FlagsOverrideIt) {
  EXPECT_EQ(Chosen(Roce(), {.port = 2, .ip = "192.0.2.1"}), "roce port 2, GID 0");
  EXPECT_EQ(Chosen(Roce(), {.device = "roce", .port = 1, .gid_index = 0}), "roce port 1, GID 0");
}

TEST(Discovery, WrongFlagIsToldItsChoices) {
  EXPECT_EQ(Chosen(Roce(), {.device = "ib"}), "--rdma-device ib does not exist; choose from roce");
  EXPECT_EQ(Chosen(Roce(), {.port = 3}), "--rdma-port 3 does not exist; choose from 1, 2");
  EXPECT_EQ(Chosen(Roce(), {.port = 2, .gid_index = 3}),
            "--rdma-gid-index 3 does not exist; choose from 0, 1");
  EXPECT_THAT(Chosen({}), HasSubstr("no RDMA port has a GID"));
}

struct End {
  void SendTo(End& peer) {
    if (const std::optional<Message> message = dialogue.Next()) peer.received.push_back(*message);
    ASSERT_LE(peer.received.size(), Dialogue::kWindow);
  }
  void TakeOne() {
    if (received.empty()) return;
    ASSERT_TRUE(dialogue.Take(received.front()));
    received.pop_front();
  }

  Dialogue dialogue;
  std::deque<Message> received;
};

TEST(Dialogue, NeverOverrunsAndEndsInSilenceWithTheLastWordsHeard) {
  for (unsigned seed = 1; seed <= 500; ++seed) {
    SCOPED_TRACE(seed);
    std::mt19937 random(seed);
    std::array<End, 2> ends;
    // In each phase either end may be deaf, dumb, or have nothing to say.
    for (int phase = 0; phase < 5; ++phase) {
      const auto allowed = random();
      for (int step = 0; step < 300; ++step) {
        const auto action = random() % 6;
        if ((allowed >> action & 1) == 0) continue;
        End& end = ends[action % 2];
        if (action / 2 == 0) end.dialogue.Say(end.dialogue.said() + 1);
        if (action / 2 == 1) end.SendTo(ends[1 - action % 2]);
        if (action / 2 == 2) end.TakeOne();
      }
    }
    for (std::size_t step = 0; step < 8 * Dialogue::kWindow; ++step) {
      ends[step % 2].TakeOne();
      ends[step % 2].SendTo(ends[1 - step % 2]);
    }
    for (std::size_t i = 0; i < 2; ++i) {
      ASSERT_TRUE(ends[i].received.empty());
      ASSERT_EQ(ends[i].dialogue.heard().value_or(0), ends[1 - i].dialogue.said());
    }
  }
}

TEST(Dialogue, RefusesAMessageThatCannotBe) {
  Dialogue dialogue;
  dialogue.Say(1);
  ASSERT_TRUE(dialogue.Next());
  ASSERT_TRUE(dialogue.Take({.position = 10, .taken = 1}));
  EXPECT_FALSE(dialogue.Take({.position = 9, .taken = 1}));
  EXPECT_FALSE(dialogue.Take({.position = 10, .taken = 0}));
  EXPECT_FALSE(dialogue.Take({.position = 10, .taken = 2}));
}

}  // namespace
}  // namespace halocache::replication::verbs
