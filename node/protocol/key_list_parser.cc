// The classic retrievals, whose lines list any number of keys.

#include "node/protocol/parser.h"

namespace halocache::protocol {
namespace {

constexpr std::string_view kDiscoveryKey = "AmazonElastiCache:cluster";
constexpr std::size_t kMinStreamedBytes = 2 << 10;

// Strides through the list: from a key's start, a space must come within the longest key's length.
bool HasLongKey(std::string_view keys) {
  while (keys.size() > kMaxKeyBytes) {
    const std::size_t space = keys.rfind(' ', kMaxKeyBytes);
    if (space == std::string_view::npos) return true;
    keys.remove_prefix(space + 1);
  }
  return false;
}

// Up to and with the last space. What follows it may be only the start of a word.
std::string_view WholeWordsOf(std::string_view input) {
  return input.substr(0, input.rfind(' ') + 1);
}

}  // namespace

// Takes what comes before the keys. Returns false if that is a bad time to live.
bool Parser::ReadVerb(std::string_view verb, Words& words) {
  keys_ = {.form = verb.ends_with('s') ? Form::kValueWithCas : Form::kValue,
           .options = kReturnValue};
  if (!verb.starts_with("gat")) return true;
  keys_.options |= kTouch;
  return ParseTtl(words.Next(), keys_.ttl);
}

// Returns whether `words` is left at a list of good keys. If not, it has added the reply.
bool Parser::StartKeys(std::string_view verb, Words& words, Batch& batch) {
  const auto reply = [&batch](std::string_view line) {
    Reply(batch.Add(), line);
    return false;
  };
  if (words.empty()) return reply(kUnknownCommand);
  if (!ReadVerb(verb, words)) return reply(kBadTtl);
  if (words.empty()) return reply("END");
  if (HasLongKey(words.rest())) return reply(kBadFormat);
  if (words.rest() == kDiscoveryKey && verb == "get") [[unlikely]] {
    batch.Add() = {.op = Op::kListNodes, .key = kDiscoveryKey};
    return false;
  }
  return true;
}

// Begins an unfinished line, if it is a long retrieval. Returns the bytes used.
std::size_t Parser::OpenKeys(std::string_view input, Batch& batch) {
  if (input.size() < kMinStreamedBytes) return 0;
  Words words(WholeWordsOf(input.substr(0, kMinStreamedBytes)));
  const std::string_view verb = words.Next();
  if (!IsRetrieval(verb) || !ReadVerb(verb, words) || words.Count() < 2) {
    if (input.size() <= kMaxLineBytes) return 0;
    batch.Add() = {.op = Op::kClose, .text = kLineTooLong};
    return input.size();
  }
  scanned_bytes_ = 0;
  keys_.streamed_bytes = words.rest().data() - input.data();
  return keys_.streamed_bytes;
}

// Takes as much more of a streamed line as is there.
std::size_t Parser::ParseMoreKeys(std::string_view input, Batch& batch) {
  const std::size_t line_feed = input.find('\n');
  const bool ends = line_feed != std::string_view::npos;
  std::string_view line = input.substr(0, line_feed);
  const bool too_long = keys_.streamed_bytes + line.size() > kMaxKeyListBytes;
  if (line.ends_with('\r')) line.remove_suffix(1);
  if (too_long || HasLongKey(line)) {
    keys_ = {};
    batch.Add() = {.op = Op::kClose, .text = too_long ? kLineTooLong : kBadFormat};
    return input.size();
  }

  const std::string_view keys = ends ? line : WholeWordsOf(line);
  keys_.streamed_bytes = ends ? 0 : keys_.streamed_bytes + keys.size();
  keys_.ending_bytes = ends ? line_feed + 1 - line.size() : 0;
  if (Words(keys).empty()) {
    if (ends) Reply(batch.Add(), "END");
    return keys.size() + keys_.ending_bytes;
  }
  keys_.bytes = keys.size();
  return ParseKeys(input, batch);
}

std::size_t Parser::ParseKeys(std::string_view input, Batch& batch) {
  Words words(input.substr(0, keys_.bytes));
  const bool ends = keys_.streamed_bytes == 0;
  for (std::size_t room = batch.capacity() - batch.size(); room > 0 && !words.empty(); --room) {
    Command& command = batch.Add();
    command.op = Op::kGet;
    command.options = keys_.options;
    command.ttl = keys_.ttl;
    command.key = words.NextLong();
    command.form = keys_.form;
    command.last_key = ends && words.empty();
  }
  const std::size_t used = keys_.bytes - words.rest().size();
  keys_.bytes -= used;
  return words.empty() ? used + keys_.ending_bytes : used;
}

}  // namespace halocache::protocol
