#include "replication/log/parts.h"

#include <cstring>

namespace halocache::replication {

std::optional<Piece> Piece::Read(std::string_view value) {
  if (value.size() < kPrefixBytes) return std::nullopt;
  Piece piece{.bytes = value.substr(kPrefixBytes)};
  std::memcpy(&piece.offset, value.data(), 4);
  std::memcpy(&piece.total, value.data() + 4, 4);
  const bool fits =
      piece.total <= kMaxTotalBytes && piece.offset + piece.bytes.size() <= piece.total;
  return fits ? std::optional(piece) : std::nullopt;
}

void Piece::Write(char* out) const {
  std::memcpy(out, &offset, 4);
  std::memcpy(out + 4, &total, 4);
  bytes.copy(out + kPrefixBytes, bytes.size());
}

std::optional<Extension> Extension::Read(std::string_view value) {
  if (value.size() < kPrefixBytes) return std::nullopt;
  Extension extension{.in_front = value[8] != 0, .bytes = value.substr(kPrefixBytes)};
  std::memcpy(&extension.base_cas, value.data(), 8);
  return extension;
}

void Extension::Write(char* out) const {
  std::memcpy(out, &base_cas, 8);
  out[8] = in_front ? 1 : 0;
  bytes.copy(out + kPrefixBytes, bytes.size());
}

std::optional<Change> Assembler::Add(const Change& change) {
  const std::optional<Piece> piece = Piece::Read(change.value);
  if (piece && piece->offset == 0) {
    Clear();
    key_ = change.key;
    cas_ = change.cas;
  }
  if (!piece || piece->offset != value_.size() || change.key != key_ || change.cas != cas_) {
    Clear();
    return std::nullopt;
  }
  value_ += piece->bytes;
  if (value_.size() != piece->total) return std::nullopt;
  value_.insert(0, front_).append(back_);
  Change whole = change;
  whole.kind = Kind::kStored;
  whole.value = value_;
  return whole;
}

void Assembler::NoteRewrite(const Change& change) {
  if (change.kind == Kind::kTouched) return;
  const std::optional<Extension> extension =
      change.kind == Kind::kExtended ? Extension::Read(change.value) : std::nullopt;
  if (!extension || extension->base_cas != cas_ ||
      front_.size() + back_.size() > Piece::kMaxTotalBytes) {
    return Clear();
  }
  extension->in_front ? front_.insert(0, extension->bytes) : back_.append(extension->bytes);
  cas_ = change.cas;
}

void Assembler::Clear() {
  for (std::string* part : {&value_, &front_, &back_}) std::string().swap(*part);
}

}  // namespace halocache::replication
