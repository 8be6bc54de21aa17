#include "replication/log/reader.h"

#include <array>
#include <utility>

namespace halocache::replication {
namespace {

constexpr std::size_t kBatch = 32;  // Enough for the cache misses of their keys to overlap.

}  // namespace

std::size_t LogReader::Read(std::string_view bytes, Sink& sink) {
  std::array<Change, kBatch> changes;
  std::size_t count = 0;
  const auto apply = [&] {
    if (count > 0) sink.Apply({changes.data(), std::exchange(count, 0)});
  };

  std::size_t read = 0;
  while (!lost_) {
    const Reading reading =
        ReadRecord(bytes.substr(read), position_ + read, shape_.salt, shape_.max_record_bytes());
    lost_ = reading.outcome == Reading::kInvalid;
    if (reading.outcome != Reading::kWhole) break;
    if (reading.change.kind == Kind::kControl) {
      apply();
      if (!sink.ApplyControl(reading.change.value)) break;
    } else if (reading.change.kind == Kind::kPiece) {
      if (const std::optional<Change> whole = assembler_.Add(reading.change)) {
        changes[count++] = *whole;
        apply();
        assembler_.Clear();
      }
    } else {
      assembler_.Note(reading.change);
      changes[count++] = reading.change;
      if (count == kBatch) apply();
    }
    read += reading.size;
  }
  apply();
  position_ += read;
  return read;
}

}  // namespace halocache::replication
