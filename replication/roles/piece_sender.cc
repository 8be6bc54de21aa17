#include "replication/roles/piece_sender.h"

#include <algorithm>
#include <utility>

#include "replication/log/parts.h"

namespace halocache::replication {
namespace {

constexpr std::size_t kMaxPieceBytes = 128 << 10;

}  // namespace

bool PieceSender::Step() {
  if (!key_) key_ = log_.deferred().Take();
  if (!key_ || log_.pulled() < awaited_) return false;
  bool found = false;
  bool has_room = true;
  if (log_.followed()) {
    store_.Inspect(*key_, [&](const Store::Item& item) {
      found = true;
      has_room = SendPiece(item);
    });
  }
  if (!found) Finish();
  return has_room;
}

bool PieceSender::SendPiece(const Store::Item& item) {
  if (item.value_size < value_.size() || log_.deferred().Contains(item.change.key)) {
    // It has been overwritten. If it is still large, it has another turn coming.
    Finish();
    return true;
  }
  const std::size_t piece_bytes = std::min(kMaxPieceBytes, log_.shape().capacity / 8);
  const std::size_t total = sent_bytes_ == 0 ? item.value_size : value_.size();
  const std::size_t bytes = std::min(piece_bytes, total - sent_bytes_);
  if (!writer_.Claim(RecordBytes(item.change.key.size(), Piece::kPrefixBytes + bytes)))
    return false;

  LogPosition end = 0;
  if (bytes == total) {
    end = writer_.Append(item.change, bytes, item.copy_value);
  } else {
    if (sent_bytes_ == 0) {
      value_.resize(item.value_size);
      item.copy_value(value_.data());
    }
    Change change = item.change;
    change.kind = Kind::kPiece;
    const Piece piece{static_cast<std::uint32_t>(sent_bytes_),
                      static_cast<std::uint32_t>(value_.size()),
                      {value_.data() + sent_bytes_, bytes}};
    end = writer_.Append(change, piece.size(), [&](char* out) { piece.Write(out); });
  }
  awaited_ = std::exchange(last_piece_end_, end);
  sent_bytes_ += bytes;
  if (sent_bytes_ == total) Finish();
  return true;
}

void PieceSender::Finish() {
  if (std::exchange(key_, std::nullopt)) log_.deferred().Finish();
  std::string().swap(value_);
  sent_bytes_ = 0;
}

}  // namespace halocache::replication
