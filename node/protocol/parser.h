#pragma once

#include <cstddef>
#include <cstdint>
#include <string_view>

#include "node/protocol/batch.h"
#include "node/protocol/command.h"
#include "node/protocol/words.h"

namespace halocache::protocol {

// The meta commands are part of the text protocol.
enum class Dialect : std::uint8_t { kDetect, kText, kBinary };

struct ParserOptions {
  Dialect dialect = Dialect::kDetect;
  std::size_t max_item_bytes = std::size_t{1} << 20;
  bool needs_login = false;
};

// Turns the bytes of one connection into commands. A request that is wrong becomes a command too,
// whose reply is the error, so errors keep their place in the order.
class Parser {
 public:
  static constexpr std::size_t kMaxLineBytes = 16 << 10;
  static constexpr std::size_t kMaxKeyListBytes = 16 << 20;  // The line of a classic get.
  static constexpr std::size_t kMaxLoginBytes = 4 << 10;

  explicit Parser(const ParserOptions& options)
      : dialect_(options.dialect),
        offers_login_(options.needs_login),
        logged_in_(!options.needs_login),
        max_item_bytes_(options.max_item_bytes) {}

  // Adds commands until `batch` is full or `input` has no whole one left. Returns the bytes used;
  // the next call's input must start with the rest.
  std::size_t Parse(std::string_view input, Batch& batch);

  // The whole size of the request that the last Parse stopped at, if that is known. Else 0.
  std::size_t awaited_bytes() const { return awaited_bytes_; }

  // Whether a long classic get is begun before its line has ended. That spares keeping the line,
  // but a bad key is then found only after earlier ones have been answered, and ends the
  // connection.
  void set_streams_keys(bool streams) { streams_keys_ = streams; }
  bool in_streamed_line() const { return keys_.streamed_bytes > 0; }

  // Reports the outcome of a kLogin. Until one succeeds, all else is refused.
  void set_logged_in(bool logged_in) { logged_in_ = logged_in; }

 private:
  // Each returns the bytes used, or 0 if the request is not all there.
  std::size_t ParseText(std::string_view input, Batch& batch);
  std::size_t ParseKeys(std::string_view input, Batch& batch);
  std::size_t ParseMoreKeys(std::string_view input, Batch& batch);
  std::size_t ParseBinary(std::string_view input, Batch& batch);

  std::size_t AwaitLine(std::string_view input, Batch& batch);
  std::size_t OpenKeys(std::string_view input, Batch& batch);
  bool ReadVerb(std::string_view verb, Words& words);
  bool StartKeys(std::string_view verb, Words& words, Batch& batch);
  // Returns whether `rest` held all that the command needs.
  bool TakeValue(std::string_view rest, std::size_t size, Command& command);

  Dialect dialect_;
  const bool offers_login_;
  bool logged_in_;
  const std::size_t max_item_bytes_;

  bool streams_keys_ = false;
  std::size_t awaited_bytes_ = 0;
  std::size_t skip_bytes_ = 0;     // Of a value that was refused.
  std::size_t scanned_bytes_ = 0;  // Of an unfinished line, known to hold no line feed.

  // The keys of a classic get may fill many batches.
  struct KeyList {
    std::size_t bytes = 0;           // Left, up to the end of the last key or the spaces after it.
    std::size_t ending_bytes = 0;    // Of the line.
    std::size_t streamed_bytes = 0;  // Of a line that goes on past these. Else 0.
    Form form = Form::kValue;
    std::uint16_t options = 0;
    Ttl ttl = 0;
  } keys_;
};

}  // namespace halocache::protocol
