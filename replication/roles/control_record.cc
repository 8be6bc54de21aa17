#include "replication/roles/control_record.h"

#include <cstdint>
#include <cstring>
#include <utility>
#include <vector>

namespace halocache::replication {
namespace {

// A control record is a row of 64-bit words, of which the first is one of these.
enum ControlKind : std::uint64_t { kSubscriptionRecord = 1, kFlushedRecord = 2 };
constexpr std::size_t kWordsBeforeEdges = 5;

template <typename... Words>
void Put(std::string& out, Words... words) {
  for (const std::uint64_t word : {static_cast<std::uint64_t>(words)...}) {
    out.append(reinterpret_cast<const char*>(&word), sizeof word);
  }
}

}  // namespace

std::string WriteControlRecord(const ControlRecord& control) {
  std::string out;
  if (const auto* subscription = std::get_if<Subscription>(&control)) {
    Put(out, kSubscriptionRecord, subscription->follower, subscription->epoch,
        subscription->flushed, subscription->fed.edges().size());
    for (const ring::Position edge : subscription->fed.edges()) Put(out, edge);
    for (const ring::Position edge : subscription->fresh.edges()) Put(out, edge);
  } else {
    Put(out, kFlushedRecord, std::get<Flushed>(control).epoch);
  }
  return out;
}

std::optional<ControlRecord> ReadControlRecord(std::string_view bytes) {
  if (bytes.empty() || bytes.size() % sizeof(std::uint64_t) != 0) return std::nullopt;
  std::vector<std::uint64_t> words(bytes.size() / sizeof(std::uint64_t));
  std::memcpy(words.data(), bytes.data(), bytes.size());
  if (words[0] == kFlushedRecord && words.size() == 2) return Flushed{ring::Epoch{words[1]}};
  if (words[0] != kSubscriptionRecord || words.size() < kWordsBeforeEdges ||
      words[4] > words.size() - kWordsBeforeEdges) {
    return std::nullopt;
  }

  const auto arcs = [&](std::size_t first, std::size_t end) {
    std::vector<ring::Position> edges;
    for (std::size_t i = first; i < end; ++i) edges.push_back(ring::Position{words[i]});
    return ring::ArcSet::FromEdges(std::move(edges));
  };
  std::optional<ring::ArcSet> fed = arcs(kWordsBeforeEdges, kWordsBeforeEdges + words[4]);
  std::optional<ring::ArcSet> fresh = arcs(kWordsBeforeEdges + words[4], words.size());
  if (!fed || !fresh) return std::nullopt;
  return Subscription{ring::Incarnation{words[1]}, ring::Epoch{words[2]}, ring::Epoch{words[3]},
                      *std::move(fed), *std::move(fresh)};
}

}  // namespace halocache::replication
