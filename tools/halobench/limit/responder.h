#pragma once

#include <sys/uio.h>

#include <cstddef>
#include <deque>
#include <span>
#include <string>
#include <string_view>

#include "proto/net/buffer.h"

namespace halocache::bench {

// The value that every key has, and the words before it. Shared by all connections.
struct FixedValue {
  explicit FixedValue(std::size_t bytes);

  std::string block;       // With its line's end.
  std::string after_key;   // Of a classic `VALUE` line.
  std::string meta_start;  // `VA`, and the size.
};

// Answers one connection's requests without storing anything: each get hits, and each set is taken.
// It knows `get`, `set`, `mg`, `ms` and `mn` as halobench sends them, and checks next to nothing.
class Responder {
 public:
  explicit Responder(const FixedValue& value) : value_(value) {}

  // Takes any piece of the stream. Returns false if a line is too long, and then is of no more use.
  bool Read(std::string_view input);

  // Points `pieces` at the front of the replies, and returns how many it used. Large values are
  // pointed to where they are, and never copied.
  std::size_t Gather(std::span<iovec> pieces) const;
  void Consume(std::size_t bytes);
  bool has_output() const { return !text_.empty() || !gaps_.empty(); }

 private:
  void Answer(std::string_view line);
  void AnswerGet(std::string_view keys);
  void SkipData(std::string_view size);
  void AddValue();

  const FixedValue& value_;
  std::string partial_line_;
  std::size_t to_skip_ = 0;  // Of a set's data.
  std::string_view after_skip_;

  // The replies are `text_`, with the value spliced in after each of `gaps_` more of its bytes.
  net::Buffer text_;
  std::deque<std::size_t> gaps_;
  std::size_t gap_bytes_ = 0;   // Their sum.
  std::size_t value_sent_ = 0;  // Of the first that is spliced in.
};

}  // namespace halocache::bench
