#include "replication/log/log.h"

#include <algorithm>
#include <new>
#include <string>
#include <thread>

namespace halocache::replication {
namespace {

constexpr std::size_t kMaxClaimBytes = 16 << 10;

// Large regions come as fresh pages, which cost nothing until they are written.
char* Allocate(std::size_t bytes) {
  void* memory = std::calloc(bytes, 1);
  if (memory == nullptr) throw std::bad_alloc();
  return static_cast<char*>(memory);
}

}  // namespace

Log::Log(LogShape shape, std::size_t writers)
    : shape_(shape),
      claim_bytes_(std::min(kMaxClaimBytes, shape.capacity / 16 / writers)),
      region_(Allocate(LogShape::kRecordsOffset + shape.capacity), &std::free),
      writers_(writers) {
  DCHECK(shape.valid());
  for (Writer& writer : writers_) writer.log_ = this;
}

bool Log::Writer::ClaimMore(std::size_t bytes) {
  const std::size_t more = bytes - claimed_ + log_->claim_bytes_;
  const std::size_t room = log_->shape_.capacity / 8 * 7;
  LogPosition claims = log_->claims_;
  do {
    const LogPosition pulled = log_->pulled_;
    if (claims + more > pulled && claims + more - pulled > room) return false;
  } while (!log_->claims_.compare_exchange_weak(claims, claims + more));
  claimed_ += more;
  return true;
}

// What is left of a large claim goes back, lest an idle writer keep it from the others.
void Log::Writer::Spend(std::size_t bytes) {
  const std::size_t left = std::min(claimed_ - std::min(claimed_, bytes), 2 * log_->claim_bytes_);
  if (left + bytes != claimed_) log_->claims_ += left + bytes - claimed_;
  claimed_ = left;
}

LogPosition Log::Writer::Append(const Change& change) {
  return Append(change, change.value.size(),
                [&](char* out) { change.value.copy(out, change.value.size()); });
}

LogPosition Log::Writer::Append(const Change& change, std::size_t value_size,
                                absl::FunctionRef<void(char*)> copy_value) {
  const LogShape& shape = log_->shape_;
  const std::size_t size = RecordBytes(change.key.size(), value_size);
  DCHECK(change.kind == Kind::kControl || !change.key.empty());
  DCHECK(size <= shape.max_record_bytes());
  DCHECK(writing_from_ == kEverything);  // No other thread is using this writer.
  Spend(size);
  // Whoever sees the new end sees this too, as the addition releases it.
  writing_from_.store(log_->end_.load(std::memory_order_relaxed), std::memory_order_release);
  const LogPosition position = log_->end_.fetch_add(size);
  if (position + size > clear_until_) [[unlikely]] {
    AwaitPreviousLap(position, size);
  }

  const auto write = [&](char* record) {
    copy_value(record + size - value_size);
    Seal(change, position, shape.salt, record, size);
  };
  char* const region = log_->region_.get();
  if (const std::size_t run = shape.RunAt(position); size <= run) [[likely]] {
    write(region + shape.OffsetOf(position));
  } else {
    std::string record(size, '\0');
    write(record.data());
    record.copy(region + shape.OffsetOf(position), run);
    record.copy(region + shape.OffsetOf(0), size - run, run);
  }
  writing_from_.store(kEverything, std::memory_order_release);
  return position + size;
}

// Were two records written in one place at once, the checksum of one could vouch for the other's
// bytes. The earliest unfinished record never waits, so the rest do not for long.
void Log::Writer::AwaitPreviousLap(LogPosition position, std::size_t size) {
  writing_from_.store(position, std::memory_order_release);
  while (position + size > (clear_until_ = log_->FirstUnfinished() + log_->shape_.capacity)) {
    std::this_thread::yield();
  }
}

LogPosition Log::FirstUnfinished() const {
  LogPosition first = end_;
  for (const Writer& writer : writers_) {
    first = std::min(first, writer.writing_from_.load(std::memory_order_acquire));
  }
  return first;
}

LogPosition Log::Publish() {
  const LogPosition complete = FirstUnfinished();
  if (complete > head()) HeadWord().store(complete, std::memory_order_release);
  return head();
}

std::string_view Log::BytesFrom(LogPosition position) const {
  const std::size_t size = std::max(head(), position) - position;
  return {region_.get() + shape_.OffsetOf(position), std::min(size, shape_.RunAt(position))};
}

}  // namespace halocache::replication
