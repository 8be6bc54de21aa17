#include "replication/roles/control_record.h"

#include <gtest/gtest.h>

#include <array>

namespace halocache::replication {
namespace {

template <std::size_t kSize>
std::string Words(const std::array<std::uint64_t, kSize>& words) {
  return {reinterpret_cast<const char*>(words.data()), sizeof words};
}

TEST(ControlRecords, KeepTheBytesOfFormatOne) {
  const ControlRecord subscription =
      Subscription{ring::Incarnation{7}, ring::Epoch{9}, ring::Epoch{3},
                   ring::ArcSet(ring::Arc{ring::Position{10}, ring::Position{20}}),
                   ring::ArcSet(ring::Arc{ring::Position{15}, ring::Position{20}})};
  EXPECT_EQ(WriteControlRecord(subscription), Words<9>({1, 7, 9, 3, 2, 11, 21, 16, 21}));
  EXPECT_EQ(ReadControlRecord(WriteControlRecord(subscription)), subscription);
  EXPECT_EQ(WriteControlRecord(Flushed{ring::Epoch{5}}), Words<2>({2, 5}));
  EXPECT_EQ(ReadControlRecord(Words<2>({2, 5})), ControlRecord(Flushed{ring::Epoch{5}}));
}

TEST(ControlRecords, ThatAreMalformedAreRefused) {
  for (const std::string& bytes :
       {std::string(), std::string("short"), Words<2>({3, 5}), Words<3>({2, 5, 0}),
        Words<4>({1, 7, 9, 3}), Words<6>({1, 7, 9, 3, 2, 11}), Words<7>({1, 7, 9, 3, 2, 21, 11})}) {
    EXPECT_EQ(ReadControlRecord(bytes), std::nullopt);
  }
}

}  // namespace
}  // namespace halocache::replication
