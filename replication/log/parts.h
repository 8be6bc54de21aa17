#pragma once

#include <cstddef>
#include <cstdint>
#include <optional>
#include <string>
#include <string_view>

#include "replication/log/record.h"

// The records that carry only a part of an item's value.
namespace halocache::replication {

// The value of a kPiece.
struct Piece {
  static constexpr std::size_t kPrefixBytes = 8;
  static constexpr std::size_t kMaxTotalBytes = std::size_t{1} << 30;  // The highest -I.

  static std::optional<Piece> Read(std::string_view value);
  std::size_t size() const { return kPrefixBytes + bytes.size(); }
  void Write(char* out) const;

  std::uint32_t offset = 0;
  std::uint32_t total = 0;
  std::string_view bytes;
};

// The value of a kExtended.
struct Extension {
  static constexpr std::size_t kPrefixBytes = 9;

  static std::optional<Extension> Read(std::string_view value);
  std::size_t size() const { return kPrefixBytes + bytes.size(); }
  void Write(char* out) const;

  std::uint64_t base_cas = 0;  // Of the item that was extended.
  bool in_front = false;
  std::string_view bytes;
};

// Puts one log's pieces together. A log has those of one value at a time. Their bytes are the value
// as it was at the first, and their other fields are the item as it is at each.
class Assembler {
 public:
  // Returns the kStored change that a kPiece completes, which is valid until the next call. A value
  // whose first pieces were missed, or that has been overwritten since, is passed over.
  std::optional<Change> Add(const Change& change);

  // Must see every other change, in order.
  void Note(const Change& change) {
    if (!value_.empty() && change.key == key_) NoteRewrite(change);
  }
  // Gives back its memory.
  void Clear();

 private:
  void NoteRewrite(const Change& change);

  std::string key_;
  std::uint64_t cas_ = 0;
  std::string value_;
  std::string front_;  // What has been prepended meanwhile,
  std::string back_;   // and appended.
};

}  // namespace halocache::replication
