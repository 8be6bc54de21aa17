#include "node/adapters/cache_store.h"

#include <algorithm>

#include "node/server/execute/journal.h"
#include "replication/log/parts.h"

namespace halocache::node {

namespace {

using replication::Kind;

constexpr std::size_t kChangesPerStep = 4;
constexpr std::size_t kMostDeferredByAScan = 16;  // The rest of the queue is for writes.
constexpr std::uint8_t kUsesOfAHotItem = 3;

// As the log has it. A frequency is never 0, and so neither is this.
std::uint32_t Pack(cache::Standing standing) {
  return standing.frequency | static_cast<std::uint32_t>(standing.origin) << 8 |
         static_cast<std::uint32_t>(standing.age) << 16;
}

cache::Standing StandingIn(const replication::Change& change) {
  const std::uint32_t packed = change.standing;
  if (packed == 0) {
    return {.frequency = static_cast<std::uint8_t>(change.uses * cache::Usage::kOneUse)};
  }
  return {static_cast<std::uint8_t>(std::min(packed & 0xff, cache::Usage::kMaxFrequency)),
          std::min(static_cast<cache::Origin>(packed >> 8), cache::Origin::kHandedOver),
          static_cast<std::uint16_t>(std::min(packed >> 16, cache::Standing::kMaxAge))};
}

}  // namespace

std::chrono::sys_seconds CacheStore::now() const {
  return std::chrono::sys_seconds(std::chrono::seconds(cache_.now()));
}

void CacheStore::Own(const ring::ArcSet& arcs) {
  if (arcs == own_) return;
  own_ = arcs;
  reassigning_ = true;
  cache_.Reassign([arcs](std::string_view key) { return arcs.Contains(ring::PositionOf(key)); });
}

cache::Source CacheStore::SourceOf(const replication::Change& change) const {
  if (own_.Contains(ring::PositionOf(change.key))) return cache::Source::kHandOver;
  const bool back_fill = change.standing != 0;
  const bool hot = change.kind == Kind::kHot || (!back_fill && change.uses >= kUsesOfAHotItem);
  return hot ? cache::Source::kHotCopy : cache::Source::kCopy;
}

void CacheStore::Apply(std::span<const replication::Change> changes) {
  // What has just been ceded is the room for what comes, once it is known for a copy.
  for (std::size_t i = 0; reassigning_ && i < changes.size(); i += kChangesPerStep) {
    reassigning_ = cache_.HastenReassigning();
  }
  keys_.clear();
  for (const replication::Change& change : changes) keys_.push_back(cache_.KeyOf(change.key));
  cache_.Prefetch(keys_);
  for (std::size_t i = 0; i < changes.size(); ++i) {
    changes[i].kind == Kind::kExtended ? Extend(changes[i], keys_[i]) : Apply(changes[i], keys_[i]);
  }
}

// Without the very item that the owner extended, there is no telling what it now has.
void CacheStore::Extend(replication::Change change, const cache::Key& key) {
  if (key.text.size() > cache::kMaxKeyBytes) return;
  const std::optional<replication::Extension> extension =
      replication::Extension::Read(change.value);
  std::string value;
  change.kind = Kind::kDeleted;
  if (const cache::Entry entry(cache_, key);
      extension && entry && entry.item().cas() == extension->base_cas) {
    const std::size_t base_size = entry.item().value_size();
    value.resize(base_size + extension->bytes.size());
    entry.CopyValue(value.data() + (extension->in_front ? extension->bytes.size() : 0));
    extension->bytes.copy(value.data() + (extension->in_front ? 0 : base_size), value.size());
    change.kind = Kind::kStored;
  }
  change.value = value;
  Apply(change, key);
}

void CacheStore::Apply(const replication::Change& change, const cache::Key& key) {
  if (key.text.size() > cache::kMaxKeyBytes) return;
  cache::Entry entry(cache_, key);
  if (change.kind == Kind::kTouched && entry && entry.item().cas() == change.cas) {
    return entry.SetExpiry(change.expiry);
  }
  if ((change.kind == Kind::kStored || change.kind == Kind::kHot) && change.expiry > cache_.now()) {
    const cache::Contents contents{.value = change.value,
                                   .flags = change.flags,
                                   .expiry = change.expiry,
                                   .cost = cache::Cost::FromCode(change.cost),
                                   .cas = change.cas,
                                   .stale = change.stale,
                                   .claimed = change.claimed,
                                   .source = SourceOf(change),
                                   .standing = StandingIn(change)};
    // The owner has had a hit, which would have been one here too, or else a miss.
    if (change.kind == Kind::kHot) entry ? entry.Keep() : entry.MissUpdate();
    cache::Entry::Outcome outcome = cache::Entry::Outcome::kRetry;
    while (outcome == cache::Entry::Outcome::kRetry) outcome = entry.Store(contents);
    if (outcome == cache::Entry::Outcome::kStored) return;
    overflowed_ |= !contents.copy() && !cache_.options().evict;
  }
  if (entry) entry.Erase();
}

void CacheStore::Forget(const ring::ArcSet& arcs) {
  cache::KeyRanges keys{.position_of = [](std::string_view key) {
    return static_cast<std::uint64_t>(ring::PositionOf(key));
  }};
  for (const ring::Position edge : arcs.edges())
    keys.edges.push_back(static_cast<std::uint64_t>(edge));
  cache_.Forget(keys);
}

std::optional<std::uint64_t> CacheStore::ListKeys(std::uint64_t cursor, const ring::ArcSet& arcs,
                                                  std::vector<std::string>& keys) {
  if (cursor == 0) {
    listing_.emplace(cache_.ListByValue(
        [arcs](std::string_view key) { return arcs.Contains(ring::PositionOf(key)); }));
  }
  return listing_->Step(keys) ? std::optional(cursor + 1) : std::nullopt;
}

bool CacheStore::Resend(std::string_view key, replication::Log::Writer& writer) {
  const cache::Entry entry(cache_, cache_.KeyOf(key));
  if (!entry) return true;
  const cache::Item& item = entry.item();
  if (replication::RecordBytes(key.size(), item.value_size()) > log_.shape().max_record_bytes()) {
    return log_.deferred().Add(key, kMostDeferredByAScan);
  }
  if (!writer.Claim(replication::RecordBytes(key.size(), 0))) return false;
  writer.Append({.kind = Kind::kTouched,
                 .flags = Pack(entry.standing()),
                 .expiry = item.expiry(),
                 .cas = item.cas(),
                 .key = key});
  return server::AppendItem(Kind::kStored, entry, log_, writer) != 0;
}

void CacheStore::Inspect(std::string_view key, absl::FunctionRef<void(const Item&)> visit) {
  const cache::Entry entry(cache_, cache_.KeyOf(key));
  if (!entry) return;
  visit({server::ChangeOf(Kind::kStored, entry), entry.item().value_size(),
         [&](char* out) { entry.CopyValue(out); }});
}

}  // namespace halocache::node
