#include "node/cache/value/departures.h"

namespace halocache::cache {
namespace {

constexpr unsigned kMaxAge = Tick::kRange * 7 / 8;
constexpr unsigned kMaxTicksToRefill = Tick::kPerTurnover;
constexpr auto kRelaxed = std::memory_order_relaxed;

}  // namespace

void Departures::Add(std::uint64_t hash, Usage usage, UnixTime expiry) {
  const std::size_t place = hash % kPlaces;
  if ((MarkAt(place) & kMissed) != 0) return;
  records_[place].usage.store(usage, kRelaxed);
  records_[place].expiry.store(expiry, kRelaxed);
  SetMark(place, MarkOf(hash));
}

std::optional<Usage> Departures::MissAt(std::size_t place, UnixTime time, Tick now) {
  Record& record = records_[place];
  if (record.expiry.load(kRelaxed) <= time) {
    SetMark(place, 0);
    return std::nullopt;
  }
  const Usage usage = record.usage.load(kRelaxed);
  Usage missed = usage;
  missed.last = now.number();
  record.usage.store(missed, kRelaxed);
  SetMark(place, MarkAt(place) | kMissed);
  return usage;
}

std::optional<Usage> Departures::ForgetAt(std::size_t place) {
  const bool missed = (MarkAt(place) & kMissed) != 0;
  SetMark(place, 0);
  return missed ? std::optional(records_[place].usage.load(kRelaxed)) : std::nullopt;
}

void Departures::Survey(std::size_t parts, UnixTime time, Tick now,
                        absl::FunctionRef<void(Usage)> visit) {
  const std::size_t first = surveys_++ % parts * (kPlaces / parts);
  for (std::size_t place = first; place < first + kPlaces / parts; ++place) {
    const std::uint32_t mark = MarkAt(place);
    if (mark == 0) continue;
    const Usage usage = records_[place].usage.load(kRelaxed);
    const unsigned age = now.Since(usage.last);
    if ((mark & kMissed) != 0) {
      if (age > kMaxTicksToRefill) SetMark(place, 0);
    } else if (age > kMaxAge || records_[place].expiry.load(kRelaxed) <= time) {
      SetMark(place, 0);
    } else {
      visit(usage);
    }
  }
}

void Departures::ForgetFamily(FamilyId family) {
  for (std::size_t place = 0; place < kPlaces; ++place) {
    if (records_[place].usage.load(kRelaxed).family == family) SetMark(place, 0);
  }
}

}  // namespace halocache::cache
