#include "client/wire.h"

#include <gmock/gmock.h>

#include <string>

namespace halocache::client {
namespace {

using std::chrono::seconds;

std::string Encoded(const Command& command, std::string_view key = "k") {
  net::Buffer out;
  Encode(command, key, /*from_copy=*/false, out);
  return std::string(out.view());
}

TEST(Wire, StoreStatesItsLifeFlagsVersionAndCost) {
  EXPECT_EQ(Encoded({.verb = Verb::kReplace,
                     .value = "a\r\nb",
                     .flags = 7,
                     .ttl = seconds(60),
                     .cost = std::chrono::milliseconds(2),
                     .cas = 9}),
            "ms k 4 MR T60 F7 C9 Pcost=2000\r\na\r\nb\r\n");
}

TEST(Wire, LifeOfOverThirtyDaysBecomesAUnixTime) {
  const auto ttl_of = [](seconds ttl) {
    const std::string line = Encoded({.verb = Verb::kTouch, .ttl = ttl});
    return std::stoll(line.substr(line.find(" T") + 2));
  };
  const seconds month = std::chrono::days(30);
  const std::time_t now = std::time(nullptr);
  EXPECT_EQ(ttl_of(month), month.count());
  EXPECT_GE(ttl_of(month + seconds(1)), now + month.count());
  EXPECT_LE(ttl_of(month + seconds(1)), std::time(nullptr) + month.count() + 2);
  EXPECT_EQ(ttl_of(seconds::max()), UINT32_MAX);
  EXPECT_EQ(ttl_of(seconds::min()), -1);
}

TEST(Wire, ReplyIsIncompleteUntilItsLastByte) {
  const std::string_view input = "VA 4 f7 c9 Z X\r\nEN\r\n\r\nHD\r\n";
  const std::size_t size = input.size() - 4;
  Reply reply;
  for (std::size_t part = 0; part < size; ++part) {
    EXPECT_EQ(ParseReply(input.substr(0, part), reply), 0) << part;
  }
  EXPECT_EQ(ParseReply(input, reply), size);
  EXPECT_THAT(reply.item, testing::FieldsAre("EN\r\n", 7, 9, true));
  EXPECT_TRUE(reply.claimed);
}

TEST(Wire, DescriptionHasACostOnlyIfTheNodeGivesOne) {
  const auto cost_in = [](std::string_view input) {
    Reply reply;
    EXPECT_EQ(ParseReply(input, reply), input.size());
    return reply.cost;
  };
  EXPECT_EQ(Encoded({.verb = Verb::kDescribe}, "a b"), "me YSBi b\r\n");
  EXPECT_EQ(cost_in("ME cost=1 exp=-1 size=30 cost=2000\r\n"), std::chrono::milliseconds(2));
  EXPECT_EQ(cost_in("ME cost=1 exp=-1 size=30\r\n"), std::nullopt);
}

TEST(Wire, RefusesWhatIsNotAReply) {
  for (const std::string& input : std::initializer_list<std::string>{
           "\n", "\r\n", "HD\n", "HDX\r\n", "ERROR\r\n", "VA\r\n", "VA -1\r\n", "VA 1\r\nabc",
           "VA 1 fx\r\na\r\n", "VA 18446744073709551615\r\n", "HD c99999999999999999999\r\n",
           "ME\r\n", "ME k cost=x\r\n", std::string(2000, 'V')}) {
    Reply reply;
    EXPECT_EQ(ParseReply(input, reply), std::nullopt) << input;
  }
}

}  // namespace
}  // namespace halocache::client
