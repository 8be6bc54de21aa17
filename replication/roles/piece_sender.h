#pragma once

#include <cstddef>
#include <optional>
#include <string>

#include "replication/roles/store.h"

namespace halocache::replication {

// Sends the values of the log's deferred keys, one at a time and in pieces, so that the log's size
// does not limit theirs. It keeps two pieces ahead of the followers, so writes hardly queue behind
// it.
//
// Each piece is appended under the key's lock, so the last one has its place among the key's
// writes, as a whole item would. A follower's Assembler takes account of those that came in
// between.
class PieceSender {
 public:
  PieceSender(Store& store, Log& log, Log::Writer& writer)
      : store_(store), log_(log), writer_(writer) {}
  ~PieceSender() { Finish(); }

  // Does a little. Returns false if there is nothing to do, or the followers must catch up first.
  bool Step();

 private:
  bool SendPiece(const Store::Item& item);
  void Finish();

  Store& store_;
  Log& log_;
  Log::Writer& writer_;

  std::optional<std::string> key_;
  std::string value_;  // As it was at the first piece.
  std::size_t sent_bytes_ = 0;

  LogPosition last_piece_end_ = 0;
  LogPosition awaited_ = 0;
};

}  // namespace halocache::replication
