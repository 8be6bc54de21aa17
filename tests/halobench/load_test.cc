#include <gtest/gtest.h>

#include <string>

#include "tools/halobench/cli/quantity.h"
#include "tools/halobench/load/latency_histogram.h"
#include "tools/halobench/load/verifiable_value.h"
#include "tools/halobench/wire/protocol.h"

namespace halocache::bench {
namespace {

using std::chrono::microseconds;
using namespace std::literals;
using Kind = Reply::Kind;

std::string ValueOf(std::string_view key, std::uint64_t stamp, std::size_t size) {
  std::string value(size, ' ');
  FillVerifiable(key, stamp, value);
  return value;
}

TEST(VerifiableValue, PassesAtAnySizeAndFailsWithAnyByteChanged) {
  for (std::size_t size = 1; size <= 40; ++size) {
    const std::string value = ValueOf("k", 7, size);
    ASSERT_TRUE(Verify("k", value)) << size;
    for (std::size_t i = 0; i < size; ++i) {
      std::string changed = value;
      changed[i] ^= 1;
      ASSERT_FALSE(Verify("k", changed)) << size << " at " << i;
    }
  }
}

TEST(VerifiableValue, CatchesAnotherKeysValueATruncatedOneAndATornOne) {
  const std::string value = ValueOf("k", 1, 64);
  EXPECT_FALSE(Verify("j", value));
  EXPECT_FALSE(Verify("k", value.substr(0, 32)));
  EXPECT_FALSE(Verify("k", ""));
  EXPECT_FALSE(Verify("k", value.substr(0, 32) + ValueOf("k", 2, 64).substr(32)));
}

TEST(LatencyHistogram, QuantilesOfMergedHistogramsAreWithinOnePercent) {
  LatencyHistogram odd;
  LatencyHistogram even;
  for (int i = 1; i <= 100'000; ++i) (i % 2 == 1 ? odd : even).Add(microseconds(i), 3);
  odd.Merge(even);
  for (const double fraction : {0.001, 0.5, 0.9, 0.999}) {
    const double exact = fraction * 1e8;
    EXPECT_GE(odd.Quantile(fraction).count(), exact);
    EXPECT_LE(odd.Quantile(fraction).count(), 1.01 * exact);
  }
  EXPECT_EQ(odd.Quantile(1), microseconds(100'000));
}

TEST(Protocol, AValueIsIncompleteUntilItsLastByte) {
  constexpr std::string_view kBinary =
      "\x81\x0d\0\1\4\0\0\0\0\0\0\x09\0\0\0\0\0\0\0\0\0\0\0\1\0\0\0\0kx\r\ny"sv;
  for (const auto& [protocol, bytes] : {std::pair{&TextProtocol(), "VALUE k 0 4\r\nx\r\ny\r\n"sv},
                                        {&MetaProtocol(), "VA 4 kk\r\nx\r\ny\r\n"},
                                        {&BinaryProtocol(), kBinary}}) {
    SCOPED_TRACE(protocol->name());
    for (std::size_t size = 0; size < bytes.size(); ++size) {
      ASSERT_EQ(protocol->Parse(bytes.substr(0, size), RequestKind::kMultiGet).kind,
                Kind::kIncomplete);
    }
    const Reply reply = protocol->Parse(bytes, RequestKind::kMultiGet);
    EXPECT_EQ(reply.key, "k");
    EXPECT_EQ(reply.value, "x\r\ny");
    EXPECT_EQ(reply.bytes, bytes.size());
    EXPECT_FALSE(reply.last);
  }
}

TEST(Protocol, MalformedRepliesAreUnexpected) {
  for (const std::string_view bytes :
       {"VALUE k 0 1\r\nxy\r\n", "VALUE k 0\r\n", "VALUE k 0 -1\r\n", "VALUE k 0 1x\r\n",
        "VALUE k 0 4000000000\r\n", "VALUE  0 1\r\nx\r\n", "END\n", "\n", "STORED\r\n",
        "ERROR\r\n"}) {
    EXPECT_EQ(TextProtocol().Parse(bytes, RequestKind::kGet).kind, Kind::kUnexpected) << bytes;
  }
  EXPECT_EQ(TextProtocol().Parse(std::string(9000, 'x'), RequestKind::kGet).kind,
            Kind::kUnexpected);
  EXPECT_EQ(MetaProtocol().Parse("MN\r\n", RequestKind::kGet).kind, Kind::kUnexpected);
  EXPECT_EQ(BinaryProtocol().Parse("ERROR\r\n", RequestKind::kGet).kind, Kind::kUnexpected);
}

TEST(Protocol, ARefusalEndsAClassicMultiGetButNotAMetaOne) {
  constexpr std::string_view kRefusal = "SERVER_ERROR busy\r\n";
  EXPECT_TRUE(TextProtocol().Parse(kRefusal, RequestKind::kMultiGet).last);
  EXPECT_FALSE(MetaProtocol().Parse(kRefusal, RequestKind::kMultiGet).last);
  EXPECT_EQ(MetaProtocol().Parse(kRefusal, RequestKind::kMultiGet).kind, Kind::kRefused);
}

TEST(Quantity, CountsGoByTensAndSizesByTwos) {
  EXPECT_EQ(ParseCount("1.5M").value_or(0), 1'500'000);
  EXPECT_EQ(ParseBytes("32 MiB").value_or(0), 32 << 20);
  EXPECT_EQ(ParseDuration("0.5").value(), std::chrono::milliseconds(500));
  for (const char* text : {"", "-1", "1.5", "1,000", "2x", "nan", "1e30"}) {
    EXPECT_FALSE(ParseCount(text).ok()) << text;
  }
  EXPECT_EQ(FormatCount(12'003'400), "12,003,400");
  EXPECT_EQ(FormatSeconds(0.00001234), "12.3 us");
}

}  // namespace
}  // namespace halocache::bench
