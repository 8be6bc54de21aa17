#include "node/server/execute/journal.h"

#include <bit>

#include "replication/log/parts.h"

namespace halocache::server {
namespace {

using replication::Kind;

// Heat may take a worker about a hundredth of its time: so many bytes a second, each record
// counting for some more than its size.
constexpr std::size_t kHeatBytesPerSecond = 8 << 20;
constexpr std::size_t kHeatOverheadBytes = 512;

bool Extends(const protocol::Command& command) {
  return command.op == protocol::Op::kStore && command.mode >= protocol::StoreMode::kAppend;
}

// Whether the item that the command leaves has the present one's value in it, however large.
bool KeepsValue(const protocol::Command& command) {
  return command.op == protocol::Op::kStore ? Extends(command) : command.Has(protocol::kInvalidate);
}

}  // namespace

replication::Change ChangeOf(Kind kind, const cache::Entry& entry) {
  const cache::Item& item = entry.item();
  return {.kind = kind,
          .cost = item.cost().code(),
          .stale = item.stale(),
          .claimed = item.claimed(),
          .uses = entry.uses(),
          .flags = item.flags(),
          .expiry = item.expiry(),
          .cas = item.cas(),
          .key = item.key()};
}

replication::LogPosition AppendItem(Kind kind, const cache::Entry& entry,
                                    const replication::Log& log, replication::Log::Writer& writer) {
  const cache::Item& item = entry.item();
  const std::size_t size = replication::RecordBytes(item.key().size(), item.value_size());
  if (size > log.shape().max_record_bytes() || !writer.Claim(size)) return 0;
  return writer.Append(ChangeOf(kind, entry), item.value_size(),
                       [&](char* out) { entry.CopyValue(out); });
}

Journal::Journal(const Settings& settings, cache::Cache& cache, replication::Log* log,
                 std::size_t worker, const std::atomic<bool>& churns,
                 const std::function<void()>& announce)
    : cache_(cache),
      churns_(churns),
      announce_(announce),
      log_(log),
      writer_(log != nullptr ? &log->writer(worker) : nullptr),
      waits_for_followers_(settings.cluster && settings.cluster->waits_for_followers),
      heat_threshold_(settings.cluster ? settings.cluster->heat_threshold : 0) {}

bool Journal::Claim(const protocol::Command& command) {
  const std::size_t bare = replication::RecordBytes(command.key.size(), 0);
  std::size_t whole = bare + command.value.size();
  std::size_t least = bare;
  if (KeepsValue(command)) {
    least = whole + replication::Extension::kPrefixBytes;
    const cache::Entry entry(cache_, cache_.KeyOf(command.key));
    if (entry) whole += entry.item().value_size();
  }
  const std::size_t most = log_->shape().max_record_bytes();
  const bool claimed = writer_->Claim(whole <= most ? whole : least <= most ? least : bare);
  has_news_ |= !claimed;  // The log may be full of heat, which is not announced.
  return claimed;
}

// A follower may hold a key that its owner has evicted, so a write that leaves none is a delete.
replication::LogPosition Journal::RecordWrite(const protocol::Command& command, cache::Entry& entry,
                                              Before before) {
  const std::string_view key = command.key;
  replication::LogPosition end = 0;
  if (entry && entry.item().stamp() != before.stamp) {
    end = RecordValue(command, entry, before);
  } else if (entry) {
    const cache::Item& item = entry.item();
    // Even if nothing has changed, the answer vouches for what another client's write has left.
    end =
        item.expiry() == before.expiry
            ? log_->end()
            : writer_->Append(
                  {.kind = Kind::kTouched, .expiry = item.expiry(), .cas = item.cas(), .key = key});
  }
  if (end == 0) end = writer_->Append({.kind = Kind::kDeleted, .key = key});
  has_news_ = true;
  return waits_for_followers_ ? end : 0;
}

// Returns 0 if the value will have to follow later.
replication::LogPosition Journal::RecordValue(const protocol::Command& command,
                                              const cache::Entry& entry, Before before) {
  replication::LogPosition end = Extends(command) ? RecordExtension(command, entry, before) : 0;
  if (end == 0) end = AppendItem(Kind::kStored, entry, *log_, *writer_);
  if (end == 0) log_->deferred().Add(command.key);
  return end;
}

// Returns 0 if the item is to be sent whole. So it is each time that it doubles, which at most
// doubles what is logged, and gives a copy again to a follower that has evicted its own.
replication::LogPosition Journal::RecordExtension(const protocol::Command& command,
                                                  const cache::Entry& entry, Before before) {
  const std::size_t size = entry.item().value_size();
  const std::size_t base_size = size - command.value.size();
  if (base_size == 0 || std::bit_width(base_size) != std::bit_width(size) ||
      !log_->takes_extensions()) {
    return 0;
  }
  const replication::Extension extension{before.cas, command.mode == protocol::StoreMode::kPrepend,
                                         command.value};
  const std::size_t bytes = replication::RecordBytes(command.key.size(), extension.size());
  if (bytes > log_->shape().max_record_bytes() || !writer_->Claim(bytes)) return 0;
  return writer_->Append(ChangeOf(Kind::kExtended, entry), extension.size(),
                         [&](char* out) { extension.Write(out); });
}

void Journal::RecordHeat(cache::Entry& entry) {
  hits_until_heat_ = heat_threshold_;
  const cache::UnixTime now = cache_.now();
  if (std::exchange(heat_second_, now) != now) heat_spent_ = 0;
  if (heat_spent_ >= kHeatBytesPerSecond) return;
  heat_spent_ += entry.item().bytes() + kHeatOverheadBytes;
  if (AppendItem(Kind::kHot, entry, *log_, *writer_) != 0) entry.NoteHeated();
}

}  // namespace halocache::server
