// The replication log, as a follower receives it. The variant's bits: 1 leaves the records as they
// are, with no repair; 2 starts them far into the log; and the rest choose a bit to damage.

#include "replication/log/log.h"

#include <xxhash.h>

#include <algorithm>
#include <cstring>
#include <span>
#include <string>
#include <vector>

#include "replication/log/inbox.h"
#include "replication/log/reader.h"
#include "replication/roles/control_record.h"
#include "tests/fuzz/require.h"
#include "tests/fuzz/targets.h"

namespace halocache::fuzz {
namespace {

using replication::Change;
using replication::LogPosition;

constexpr replication::LogShape kShape{.capacity = 1 << 10, .salt = replication::Salt{7}};

// Gives each record the position and the checksum that it needs, which no fuzzer would guess.
std::string Repair(std::string_view records, LogPosition start) {
  constexpr std::size_t kPositionOffset = 8;
  constexpr std::size_t kSizeOffset = 16;
  std::string bytes(records);
  std::uint32_t size = 0;
  for (std::size_t at = 0; at + replication::kHeaderBytes <= bytes.size(); at += size) {
    const LogPosition position = start + at;
    std::memcpy(&bytes[at + kPositionOffset], &position, sizeof position);
    std::memcpy(&size, &bytes[at + kSizeOffset], sizeof size);
    if (size <= kPositionOffset || size > bytes.size() - at) break;
    const std::uint64_t checksum =
        XXH3_64bits_withSeed(&bytes[at + kPositionOffset], size - kPositionOffset,
                             static_cast<std::uint64_t>(kShape.salt));
    std::memcpy(&bytes[at], &checksum, sizeof checksum);
  }
  return bytes;
}

// Records what it is given, and appends it to a log of its own, from which it must read the same.
class CheckingSink final : public replication::LogReader::Sink {
 public:
  void Apply(std::span<Change> changes) override {
    for (const Change& change : changes) {
      using replication::Kind;
      REQUIRE((change.kind >= Kind::kStored && change.kind < Kind::kControl) ||
              change.kind == Kind::kExtended);
      REQUIRE(!change.key.empty());
      const std::string given = RecordOf(change);
      Note(record_, given);
      if (const auto extension = replication::Extension::Read(change.value)) {
        REQUIRE(extension->size() == change.value.size());
      }
      if (replication::RecordBytes(change.key.size(), change.value.size()) <=
          kShape.max_record_bytes()) {
        REQUIRE(given == ThroughTheLog(change));
      } else {
        REQUIRE(change.kind == Kind::kStored);  // It came in pieces.
      }
    }
  }

  // Puts off each control record once.
  bool ApplyControl(std::string_view bytes) override {
    putting_off_ = !putting_off_;
    if (putting_off_) return false;
    if (const std::optional<replication::ControlRecord> control =
            replication::ReadControlRecord(bytes)) {
      REQUIRE(replication::WriteControlRecord(*control) == bytes);
    }
    REQUIRE(replication::RecordBytes(0, bytes.size()) <= kShape.max_record_bytes());
    Note(record_, bytes);
    return true;
  }

  bool putting_off() const { return putting_off_; }
  const std::string& record() const { return record_; }

 private:
  static std::string RecordOf(const Change& change) {
    std::string record;
    Note(record, change.kind, change.cost, change.stale, change.claimed, change.flags,
         change.expiry, change.cas, change.key, change.value);
    return record;
  }

  std::string ThroughTheLog(const Change& change) {
    const LogPosition position = log_.end();
    log_.writer(0).Append(change);
    log_.Publish();
    std::string bytes(log_.BytesFrom(position));
    bytes += log_.BytesFrom(position + bytes.size());
    const replication::Reading reading =
        replication::ReadRecord(bytes, position, kShape.salt, kShape.max_record_bytes());
    REQUIRE(reading.outcome == replication::Reading::kWhole && reading.size == bytes.size());
    return RecordOf(reading.change);
  }

  replication::Log log_{kShape, 1};
  std::string record_;
  bool putting_off_ = false;
};

struct Followed {
  std::string record;
  std::size_t bytes = 0;
  bool lost = false;

  bool operator==(const Followed&) const = default;
};

// Returns how many of `bytes` the follower has taken, once it will take no more.
std::size_t Drain(replication::LogReader& reader, std::string_view bytes, CheckingSink& sink) {
  std::size_t taken = 0;
  do {
    taken += reader.Read(bytes.substr(taken), sink);
    REQUIRE(taken <= bytes.size());
  } while (sink.putting_off());
  REQUIRE(reader.lost() || bytes.size() - taken < kShape.max_record_bytes());
  return taken;
}

Followed FollowAtOnce(std::string_view bytes, LogPosition start) {
  replication::LogReader reader(kShape, start);
  CheckingSink sink;
  Arrived arrived;
  arrived.Add(bytes);
  const std::size_t taken = Drain(reader, arrived.view(), sink);
  REQUIRE(reader.position() == start + taken);
  return {sink.record(), taken, reader.lost()};
}

// As the transports do it.
Followed FollowInPieces(std::span<const std::string_view> pieces, LogPosition start) {
  replication::LogReader reader(kShape, start);
  CheckingSink sink;
  replication::Inbox inbox(kShape, start);
  for (const std::string_view piece : pieces) {
    const std::span<char> space = inbox.Space();
    REQUIRE(piece.size() <= space.size());
    inbox.Add(piece.copy(space.data(), space.size()));
    inbox.Consume(Drain(reader, inbox.bytes(), sink));
    REQUIRE(inbox.consumed() == reader.position());
  }
  return {sink.record(), reader.position() - start, reader.lost()};
}

}  // namespace

void FuzzLog(const Input& input) {
  const unsigned variant = input.variant();
  const LogPosition start = (variant & 2) != 0 ? (LogPosition{1} << 32) - 50 : 0;
  std::string bytes =
      (variant & 1) != 0 ? std::string(input.payload()) : Repair(input.payload(), start);
  const Followed followed = FollowAtOnce(bytes, start);
  REQUIRE(followed == FollowInPieces(input.Cut(bytes, 64), start));
  if (followed.bytes == 0) return;

  // Nothing is taken from a damaged record, or from any after it.
  const std::size_t damaged = followed.bytes - 1 - variant / 4 % followed.bytes;
  bytes[damaged] = static_cast<char>(bytes[damaged] ^ 1 << variant % 7);
  const Followed before = FollowAtOnce(bytes, start);
  REQUIRE(before.bytes <= damaged && followed.record.starts_with(before.record));
}

}  // namespace halocache::fuzz
