#include "replication/log/record.h"

#include <gtest/gtest.h>
#include <xxhash.h>

#include <cstring>
#include <string>

#include "absl/strings/escaping.h"
#include "tests/replication/changes.h"

namespace halocache::replication {
namespace {

constexpr LogPosition kPosition = 0x1122334455667788;
constexpr std::size_t kMaxBytes = 1 << 10;
constexpr Change kChange{.kind = Kind::kStored,
                         .cost = 0x50,
                         .stale = true,
                         .flags = 0xf1f2f3f4,
                         .expiry = 0xe1e2e3e4,
                         .cas = 0xc1c2c3c4c5c6c7c8,
                         .key = "key",
                         .value = "value"};

std::string RecordOf(const Change& change, LogPosition position = kPosition, Salt salt = kSalt) {
  std::string record(RecordBytes(change.key.size(), 0), '\0');
  record += change.value;
  Seal(change, position, salt, record.data(), record.size());
  return record;
}

Reading Read(std::string_view bytes) { return ReadRecord(bytes, kPosition, kSalt, kMaxBytes); }

// Nodes of different releases read each other's logs: new bytes need a new kFormat.
TEST(Record, Format1IsTheseBytes) {
  EXPECT_EQ(kFormat, 1);
  const std::string record = RecordOf(kChange);
  EXPECT_EQ(absl::BytesToHexString(record),
            "e56777cb319cedd2"  // Checksum.
            "8877665544332211"  // Position.
            "30000000"          // Size.
            "01035001"          // Kind, key size, cost, traits.
            "f4f3f2f1"          // Flags.
            "e4e3e2e1"          // Expiry.
            "c8c7c6c5c4c3c2c1"  // CAS.
            "6b6579"
            "76616c7565");

  std::uint64_t checksum = 0;
  std::memcpy(&checksum, record.data(), sizeof checksum);
  EXPECT_EQ(checksum,
            XXH3_64bits_withSeed(&record[8], record.size() - 8, static_cast<std::uint64_t>(kSalt)));
}

TEST(Record, Format1NumbersItsKindsAndTraitsSo) {
  char number = 0;
  for (const Kind kind :
       {Kind::kStored, Kind::kDeleted, Kind::kTouched, Kind::kHot, Kind::kControl}) {
    EXPECT_EQ(RecordOf({.kind = kind, .key = "k"})[20], ++number);
  }
  EXPECT_EQ(RecordOf({.claimed = true, .key = "k"})[23], 2);
  EXPECT_EQ(RecordOf({.uses = 5, .key = "k"})[23], 5 << 4);
}

TEST(Record, KeepsEveryField) {
  const std::string longest_key(255, 'k');
  for (const Change& change :
       {kChange, Change{.kind = Kind::kDeleted, .key = longest_key},
        Change{.kind = Kind::kTouched, .claimed = true, .expiry = ~0U, .cas = 1, .key = "k"},
        Change{.kind = Kind::kHot, .cost = 255, .uses = 15, .key = "k", .value = {"\0\r\n", 3}},
        Change{.kind = Kind::kControl, .value = "note"}}) {
    const std::string record = RecordOf(change);
    const std::string followed = record + "the next record";
    const Reading reading = Read(followed);
    ASSERT_EQ(reading.outcome, Reading::kWhole);
    EXPECT_EQ(reading.size, record.size());
    EXPECT_EQ(RecordOf(reading.change), record);
  }
}

TEST(Record, IsPartialUntilItsLastByte) {
  const std::string record = RecordOf(kChange);
  for (std::size_t size = 0; size < record.size(); ++size) {
    EXPECT_EQ(Read(record.substr(0, size)).outcome, Reading::kPartial) << size;
  }
}

TEST(Record, WithAnyBitFlippedIsRefused) {
  const std::string record = RecordOf(kChange);
  for (std::size_t bit = 0; bit < 8 * record.size(); ++bit) {
    std::string corrupt = record + std::string(kMaxBytes, '\0');
    corrupt[bit / 8] ^= static_cast<char>(1 << bit % 8);
    EXPECT_EQ(Read(corrupt).outcome, Reading::kInvalid) << bit;
  }
}

// The bytes of a READ land in any order, while the next lap may be overwriting them.
TEST(Record, WithAnyStretchFromAnotherLapOrNotYetWrittenIsRefused) {
  const std::string record = RecordOf(kChange);
  Change later = kChange;
  later.value = "VALUE";
  for (const std::string& other :
       {RecordOf(later, kPosition + 2 * kMaxBytes), std::string(record.size(), '\0')}) {
    for (std::size_t from = 0; from < record.size(); ++from) {
      for (std::size_t size = 1; from + size <= record.size(); ++size) {
        const std::string torn = std::string(record).replace(from, size, other, from, size);
        if (torn == record) continue;
        EXPECT_EQ(Read(torn).outcome, Reading::kInvalid) << from << "+" << size;
      }
    }
  }
}

TEST(Record, OutOfOrderIsRefused) {
  for (const LogPosition position :
       {kPosition - 48, kPosition + 48, kPosition + (LogPosition{1} << 32)}) {
    EXPECT_EQ(Read(RecordOf(kChange, position)).outcome, Reading::kInvalid);
  }
}

TEST(Record, OfAnotherLogIsRefused) {
  EXPECT_EQ(Read(RecordOf(kChange, kPosition, Salt{1})).outcome, Reading::kInvalid);
}

TEST(Record, TooLargeIsRefusedWithoutWaitingForIt) {
  const std::string value(kMaxBytes - RecordBytes(1, 0), 'v');
  EXPECT_EQ(Read(RecordOf({.key = "k", .value = value})).outcome, Reading::kWhole);
  EXPECT_EQ(Read(RecordOf({.key = "kk", .value = value}).substr(0, kHeaderBytes)).outcome,
            Reading::kInvalid);
}

TEST(Record, OfUnknownKindOrWithoutItsKeyIsRefused) {
  EXPECT_EQ(Read(RecordOf({.kind = Kind{0}, .key = "k"})).outcome, Reading::kInvalid);
  EXPECT_EQ(Read(RecordOf({.kind = Kind{8}, .key = "k"})).outcome, Reading::kInvalid);
  EXPECT_EQ(Read(RecordOf({.kind = Kind::kStored, .value = "v"})).outcome, Reading::kInvalid);
}

}  // namespace
}  // namespace halocache::replication
