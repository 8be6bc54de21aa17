#include "replication/log/record.h"

#include <algorithm>
#include <bit>
#include <cstring>

#define XXH_INLINE_ALL
#include <xxhash.h>

#include "proto/debug/dcheck.h"

namespace halocache::replication {
namespace {

enum Trait : std::uint8_t {
  kStale = 1,
  kClaimed = 2,
  kIsPiece = 4,
  kIsExtension = 8,
  kOneUse = 16
};

struct Header {
  std::uint64_t checksum;  // Of all that follows it.
  LogPosition position;
  std::uint32_t size;
  Kind kind;
  std::uint8_t key_size;
  std::uint8_t cost;
  std::uint8_t traits;
  std::uint32_t flags;
  std::uint32_t expiry;
  std::uint64_t cas;
};
static_assert(sizeof(Header) == kHeaderBytes && std::endian::native == std::endian::little);

std::uint64_t ChecksumOf(const char* record, std::size_t size, Salt salt) {
  constexpr std::size_t kSkipped = sizeof(Header::checksum);
  return XXH3_64bits_withSeed(record + kSkipped, size - kSkipped, static_cast<std::uint64_t>(salt));
}

Kind KindOf(const Header& header) {
  if (header.kind != Kind::kDeleted) return header.kind;
  if ((header.traits & kIsPiece) != 0) return Kind::kPiece;
  return (header.traits & kIsExtension) != 0 ? Kind::kExtended : Kind::kDeleted;
}

}  // namespace

void Seal(const Change& change, LogPosition position, Salt salt, char* record, std::size_t size) {
  DCHECK(change.key.size() <= UINT8_MAX);
  DCHECK(size >= RecordBytes(change.key.size(), 0) && size <= UINT32_MAX);
  const int part = change.kind == Kind::kPiece      ? kIsPiece
                   : change.kind == Kind::kExtended ? kIsExtension
                                                    : 0;
  const Header header{.position = position,
                      .size = static_cast<std::uint32_t>(size),
                      .kind = part != 0 ? Kind::kDeleted : change.kind,
                      .key_size = static_cast<std::uint8_t>(change.key.size()),
                      .cost = change.cost,
                      .traits = static_cast<std::uint8_t>((change.stale ? kStale : 0) |
                                                          (change.claimed ? kClaimed : 0) | part |
                                                          change.uses * kOneUse),
                      .flags = change.flags,
                      .expiry = change.expiry,
                      .cas = change.cas};
  std::memcpy(record, &header, sizeof header);
  change.key.copy(record + sizeof header, change.key.size());
  const std::uint64_t checksum = ChecksumOf(record, size, salt);
  std::memcpy(record, &checksum, sizeof checksum);
}

Reading ReadRecord(std::string_view bytes, LogPosition position, Salt salt, std::size_t max_bytes) {
  Header header{};
  if (bytes.size() < sizeof header) return {Reading::kPartial};
  std::memcpy(&header, bytes.data(), sizeof header);
  const std::size_t value_offset = RecordBytes(header.key_size, 0);
  if (header.position != position || header.size < value_offset || header.size > max_bytes) {
    return {Reading::kInvalid};
  }
  if (bytes.size() < header.size) return {Reading::kPartial};
  const bool keyed = header.kind >= Kind::kStored && header.kind < Kind::kControl;
  if (ChecksumOf(bytes.data(), header.size, salt) != header.checksum ||
      (keyed ? header.key_size == 0 : header.kind != Kind::kControl)) {
    return {Reading::kInvalid};
  }
  return {Reading::kWhole,
          header.size,
          {.kind = KindOf(header),
           .cost = header.cost,
           .stale = (header.traits & kStale) != 0,
           .claimed = (header.traits & kClaimed) != 0,
           .uses = static_cast<std::uint8_t>(header.traits / kOneUse),
           .flags = header.flags,
           .expiry = header.expiry,
           .cas = header.cas,
           .key = bytes.substr(sizeof header, header.key_size),
           .value = bytes.substr(value_offset, header.size - value_offset)}};
}

}  // namespace halocache::replication
