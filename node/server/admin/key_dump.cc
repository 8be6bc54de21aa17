#include "node/server/admin/key_dump.h"

#include <cmath>
#include <map>
#include <optional>

#include "absl/strings/ascii.h"
#include "absl/strings/str_cat.h"
#include "absl/strings/str_format.h"
#include "node/protocol/reply.h"

namespace halocache::server {
namespace {

template <typename Predicate>
std::string PercentEncode(std::string_view key, Predicate is_plain) {
  std::string text;
  for (const char byte : key) {
    if (is_plain(byte)) {
      text += byte;
    } else {
      absl::StrAppendFormat(&text, "%%%02X", static_cast<unsigned char>(byte));
    }
  }
  return text;
}

bool IsUnreservedInUri(char byte) {
  return absl::ascii_isalnum(byte) || byte == '-' || byte == '.' || byte == '_' || byte == '~';
}

// What the classic text protocol can carry in a key.
bool IsTextKeyByte(char byte) { return byte != ' ' && !absl::ascii_iscntrl(byte); }

Progress EndIf(bool ended, net::Buffer& out) {
  if (ended) out.Append("END\r\n");
  return ended ? Progress::kNeedsInput : Progress::kHasWork;
}

}  // namespace

std::string Printable(std::string_view key) { return PercentEncode(key, absl::ascii_isgraph); }

Continuation DumpMetadata(cache::Cache& cache, ClassSet classes) {
  return [&cache, classes, cursor = std::optional<cache::Hash>(0)](net::Buffer& out) mutable {
    cursor = cache.Scan(*cursor, [&](const cache::Item& item, cache::ClassId id) {
      if (!classes[id]) return;
      const std::int64_t expiry = item.expiry() == cache::kNever ? -1 : std::int64_t{item.expiry()};
      out.Append(absl::StrCat("key=", PercentEncode(item.key(), IsUnreservedInUri), " exp=", expiry,
                              " la=", cache.now() - item.IdleSeconds(cache.now()),
                              " cas=", item.cas(), " fetch=", item.fetched() ? "yes" : "no",
                              " cls=", id + 1, " size=", item.bytes(),
                              " cost=", std::llround(item.cost().microseconds()), "\n"));
    });
    return EndIf(!cursor, out);
  };
}

Continuation DumpClass(cache::Cache& cache, ClassSet classes, std::size_t limit) {
  return [&cache, classes, cursor = std::optional<cache::Hash>(0),
          keys_left = limit == 0 ? SIZE_MAX : limit,
          bytes_left = std::int64_t{2} << 20](net::Buffer& out) mutable {
    const auto has_enough = [&] { return keys_left == 0 || bytes_left <= 0; };
    cursor = cache.Scan(*cursor, [&](const cache::Item& item, cache::ClassId id) {
      if (!classes[id] || has_enough()) return;
      const std::string line =
          absl::StrCat("ITEM ", PercentEncode(item.key(), IsTextKeyByte), " [", item.value_size(),
                       " b; ", item.expiry() == cache::kNever ? 0 : item.expiry(), " s]\r\n");
      out.Append(line);
      --keys_left;
      bytes_left -= static_cast<std::int64_t>(line.size());
    });
    return EndIf(!cursor || has_enough(), out);
  };
}

Continuation DumpSizes(cache::Cache& cache, const protocol::Command& command) {
  constexpr std::size_t kBinBytes = 32;
  return [&cache, &command, cursor = std::optional<cache::Hash>(0),
          counts = std::map<std::size_t, std::uint64_t>()](net::Buffer& out) mutable {
    cursor = cache.Scan(*cursor, [&](const cache::Item& item, cache::ClassId) {
      ++counts[(item.bytes() + kBinBytes - 1) / kBinBytes * kBinBytes];
    });
    if (cursor) return Progress::kHasWork;
    protocol::StatsWriter stats(command, out);
    for (const auto& [size, count] : counts) stats.Add(std::to_string(size), count);
    stats.End();
    return Progress::kNeedsInput;
  };
}

}  // namespace halocache::server
