#include <gmock/gmock.h>
#include <gtest/gtest.h>

#include <array>
#include <string>

#include "absl/strings/str_cat.h"
#include "tools/halobench/compare/result.h"
#include "tools/halobench/limit/responder.h"

namespace halocache::bench {
namespace {

using testing::FieldsAre;

TEST(Spread, TakesTheMiddleOfAnEvenNumber) {
  EXPECT_THAT(Spread::Of({9, 1, 2}), FieldsAre(2, 1, 9));
  EXPECT_THAT(Spread::Of({9, 1, 4, 2}), FieldsAre(3, 1, 9));
}

TEST(Comparison, PairsTheRoundsAndIsAboveOneWhenTheFirstDidBetter) {
  Comparison comparison{.series = {{"first", {1, 10, 100}}, {"other", {4, 80, 50}}}};
  EXPECT_THAT(comparison.Ratio(comparison.series[1]), FieldsAre(4, 0.5, 8));
  comparison.figure.more_is_better = true;
  EXPECT_THAT(comparison.Ratio(comparison.series[1]), FieldsAre(0.25, 0.125, 2));
}

// Takes the replies as a socket might: at most `step` bytes at a time.
std::string Drain(Responder& responder, std::size_t step) {
  std::string replies;
  while (responder.has_output()) {
    std::array<iovec, 3> pieces;
    std::string offered;
    for (const iovec& piece : std::span(pieces).first(responder.Gather(pieces))) {
      offered.append(static_cast<const char*>(piece.iov_base), std::min(piece.iov_len, step));
    }
    offered.resize(std::min(offered.size(), step));
    responder.Consume(offered.size());
    replies += offered;
  }
  return replies;
}

TEST(Responder, AnswersAlikeHoweverRequestsAndRepliesAreCut) {
  const std::string requests =
      "get a bb\r\nset k 0 0 7 cost=1\r\nget x\r\n\r\nmg a v\r\nms k 0\r\n\r\n"
      "mg bb v k q\r\nmn\r\nstats\r\n";
  for (const std::size_t bytes : {0, 3, 5000}) {  // The last is sent from where it is.
    const std::string size = std::to_string(bytes);
    const std::string data = "\r\n" + std::string(bytes, 'v') + "\r\n";
    const std::string expected =
        absl::StrCat("VALUE a 0 ", size, data, "VALUE bb 0 ", size, data, "END\r\nSTORED\r\nVA ",
                     size, data, "HD\r\nVA ", size, " kbb", data, "MN\r\nERROR\r\n");
    const FixedValue value(bytes);
    for (const std::size_t step : {1, 2, 7, 5003, 100'000}) {
      Responder responder(value);
      std::string replies;
      for (std::size_t start = 0; start < requests.size(); start += step) {
        ASSERT_TRUE(responder.Read(std::string_view(requests).substr(start, step)));
        replies += Drain(responder, step);
      }
      EXPECT_EQ(replies, expected) << bytes << " bytes in steps of " << step;
    }
  }
}

TEST(Responder, GivesUpOnAnEndlessLine) {
  const FixedValue value(1);
  Responder responder(value);
  EXPECT_TRUE(responder.Read(std::string(1 << 20, 'x')));
  EXPECT_FALSE(responder.Read("x"));
}

}  // namespace
}  // namespace halocache::bench
