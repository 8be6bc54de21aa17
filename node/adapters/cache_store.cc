#include "node/adapters/cache_store.h"

#include "node/server/execute/journal.h"

namespace halocache::node {

namespace {

using replication::Kind;

constexpr std::size_t kChangesPerStep = 4;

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
  return change.kind == Kind::kHot ? cache::Source::kHotCopy : cache::Source::kCopy;
}

void CacheStore::Apply(std::span<const replication::Change> changes) {
  // New copies must not evict what has just been inherited, and still passes for a copy.
  for (std::size_t i = 0; reassigning_ && i < changes.size(); i += kChangesPerStep) {
    reassigning_ = cache_.HastenReassigning();
  }
  keys_.clear();
  for (const replication::Change& change : changes) keys_.push_back(cache_.KeyOf(change.key));
  cache_.Prefetch(keys_);
  for (std::size_t i = 0; i < changes.size(); ++i) Apply(changes[i], keys_[i]);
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
                                   .source = SourceOf(change)};
    // The owner has had a hit, which would have been one here too, or else a miss.
    const bool hot = change.kind == Kind::kHot;
    const bool held = static_cast<bool>(entry);
    if (hot && held) entry.Keep();
    if (hot && !held) entry.MissUpdate();
    cache::Entry::Outcome outcome = cache::Entry::Outcome::kRetry;
    while (outcome == cache::Entry::Outcome::kRetry) outcome = entry.Store(contents);
    if (outcome == cache::Entry::Outcome::kStored) {
      if (hot && !held) entry.Keep();
      return;
    }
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
  return cache_.Scan(cursor, [&](const cache::Item& item, cache::ClassId) {
    if (arcs.Contains(ring::PositionOf(item.key()))) keys.emplace_back(item.key());
  });
}

bool CacheStore::Resend(std::string_view key, replication::Log::Writer& writer) {
  const cache::Entry entry(cache_, cache_.KeyOf(key));
  return !entry ||
         replication::RecordBytes(key.size(), entry.item().value_size()) >
             log_.shape().max_record_bytes() ||
         server::AppendItem(Kind::kStored, entry, log_, writer) != 0;
}

}  // namespace halocache::node
