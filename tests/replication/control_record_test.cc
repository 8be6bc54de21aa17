#include "replication/roles/control_record.h"

#include <gtest/gtest.h>

#include <array>

namespace halocache::agent {
namespace {

template <std::size_t kSize>
std::string Words(const std::array<std::uint64_t, kSize>& words) {
  return {reinterpret_cast<const char*>(words.data()), sizeof words};
}

TEST(Notes, KeepTheBytesOfFormatOne) {
  const Note terms = Terms{ring::Incarnation{7}, ring::Epoch{9}, ring::Epoch{3},
                           ring::ArcSet(ring::Arc{ring::Position{10}, ring::Position{20}}),
                           ring::ArcSet(ring::Arc{ring::Position{15}, ring::Position{20}})};
  EXPECT_EQ(WriteNote(terms), Words<9>({1, 7, 9, 3, 2, 11, 21, 16, 21}));
  EXPECT_EQ(ReadNote(WriteNote(terms)), terms);
  EXPECT_EQ(WriteNote(Flushed{ring::Epoch{5}}), Words<2>({2, 5}));
  EXPECT_EQ(ReadNote(Words<2>({2, 5})), Note(Flushed{ring::Epoch{5}}));
}

TEST(Notes, ThatAreMalformedAreRefused) {
  for (const std::string& bytes :
       {std::string(), std::string("short"), Words<2>({3, 5}), Words<3>({2, 5, 0}),
        Words<4>({1, 7, 9, 3}), Words<6>({1, 7, 9, 3, 2, 11}), Words<7>({1, 7, 9, 3, 2, 21, 11})}) {
    EXPECT_EQ(ReadNote(bytes), std::nullopt);
  }
}

}  // namespace
}  // namespace halocache::agent
