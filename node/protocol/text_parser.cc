// The lines of the text protocol, and its classic commands that have one key.

#include <algorithm>
#include <array>
#include <optional>

#include "node/protocol/control_parser.h"
#include "node/protocol/meta_parser.h"
#include "node/protocol/parser.h"

namespace halocache::protocol {
namespace {

using ValueSize = std::optional<std::uint32_t>;

// The key of a command, and up to six words after it. A seventh shows only in `count`.
struct Arguments {
  explicit Arguments(Words words) : key(words.NextLong()) {
    while (!words.empty() && count < after.size()) after[count++] = words.Next();
    if (!words.empty()) ++count;
  }
  bool noreply() const { return count > 0 && after[count - 1] == "noreply"; }

  std::string_view key;
  std::array<std::string_view, 6> after;
  std::size_t count = 0;
};

// The checks that come first for every command with a key.
bool Admit(Op op, const Arguments& arguments, std::size_t fewest, std::size_t most,
           Command& command) {
  if (arguments.key.empty() || arguments.count < fewest || arguments.count > most) {
    Reply(command, kUnknownCommand);
    return false;
  }
  command.op = op;
  command.key = arguments.key;
  command.quiet = arguments.noreply();
  if (command.key.size() > kMaxKeyBytes) Reply(command, kBadFormat);
  return command.op == op;
}

// Nearly every set is a key and three short numbers, which one pass can read. Returns nothing, and
// leaves the command alone, for any other.
ValueSize ParsePlainSet(Words words, Command& command) {
  const std::string_view key = words.NextLong();
  std::uint32_t flags = 0;
  Ttl ttl = 0;
  std::uint32_t size = 0;
  if (key.size() > kMaxKeyBytes || !words.NextShortNumber(flags) || !words.NextShortNumber(ttl) ||
      !words.NextShortNumber(size) || !(words.empty() || words.rest() == "noreply")) {
    return {};
  }
  command.op = Op::kStore;
  command.options = kDropOnFailure;
  command.key = key;
  command.flags = flags;
  command.ttl = ttl;
  command.quiet = !words.empty();
  return size;
}

ValueSize ParseStore(StoreMode mode, bool with_cas, Words words, Command& command) {
  constexpr std::string_view kCostPrefix = "cost=";
  const Arguments arguments(words);
  const std::size_t required = with_cas ? 4 : 3;
  const std::string_view extra = arguments.after[required];
  const bool has_cost = extra.starts_with(kCostPrefix);
  if (!Admit(Op::kStore, arguments, required, required + (has_cost ? 2 : 1), command)) return {};

  command.mode = mode;
  command.options = with_cas ? kCompareCas : mode == StoreMode::kSet ? kDropOnFailure : 0;
  std::uint32_t size = 0;
  if (!ParseNumber(arguments.after[0], command.flags) ||
      !ParseTtl(arguments.after[1], command.ttl) || !ParseSize(arguments.after[2], size) ||
      (with_cas && !ParseNumber(arguments.after[3], command.cas))) {
    Reply(command, kBadFormat);
    return {};
  }
  if (has_cost && !ParseCost(extra.substr(kCostPrefix.size()), command)) Reply(command, kBadFormat);
  return size;
}

void ParseDelete(Words words, Command& command) {
  const Arguments arguments(words);
  if (!Admit(Op::kDelete, arguments, 0, 2, command) && command.key.empty()) return;
  // Old clients still send a hold time of 0.
  const std::size_t known = (arguments.after[0] == "0" ? 1 : 0) + (command.quiet ? 1 : 0);
  if (known != arguments.count) {
    Reply(command, "CLIENT_ERROR bad command line format.  Usage: delete <key> [noreply]");
  }
}

void ParseArithmetic(Op op, Words words, Command& command) {
  const Arguments arguments(words);
  if (Admit(op, arguments, 1, 2, command) && !ParseNumber(arguments.after[0], command.delta)) {
    Reply(command, "CLIENT_ERROR invalid numeric delta argument");
  }
}

void ParseTouch(Words words, Command& command) {
  const Arguments arguments(words);
  command.options = kTouch;
  if (Admit(Op::kGet, arguments, 1, 2, command) && !ParseTtl(arguments.after[0], command.ttl)) {
    Reply(command, kBadTtl);
  }
}

// Any line but a retrieval.
ValueSize ParseLine(std::string_view verb, Words words, Command& command, Batch& batch) {
  if (verb.size() == 2 && verb[0] == 'm') return ParseMeta(verb[1], words, command, batch);
  if (verb == "set") {
    const ValueSize size = ParsePlainSet(words, command);
    return size ? size : ParseStore(StoreMode::kSet, false, words, command);
  }
  if (verb == "add") return ParseStore(StoreMode::kAdd, false, words, command);
  if (verb == "cas") return ParseStore(StoreMode::kSet, true, words, command);
  if (verb == "replace") return ParseStore(StoreMode::kReplace, false, words, command);
  if (verb == "append") return ParseStore(StoreMode::kAppend, false, words, command);
  if (verb == "prepend") return ParseStore(StoreMode::kPrepend, false, words, command);
  if (verb == "delete") {
    ParseDelete(words, command);
  } else if (verb == "incr" || verb == "decr") {
    ParseArithmetic(verb == "incr" ? Op::kIncrement : Op::kDecrement, words, command);
  } else if (verb == "touch") {
    ParseTouch(words, command);
  } else {
    ParseControl(verb, words, command);
  }
  return {};
}

// A login is a set of any key, whose value is the user and the password.
ValueSize ParseLoginLine(std::string_view verb, Words words, Command& command) {
  std::uint32_t size = 0;
  if (verb != "set") {
    Reply(command, "CLIENT_ERROR unauthenticated");
    return {};
  }
  if (!ParseSize(Arguments(words).after[2], size)) {
    Reply(command, kBadFormat);
    return {};
  }
  command.op = Op::kLogin;
  if (size > Parser::kMaxLoginBytes) Reply(command, "CLIENT_ERROR authentication failure");
  return size;
}

void SplitLogin(Command& command) {
  Words words(command.value);
  command.key = words.Next();
  command.value = words.rest();
  if (words.empty()) Reply(command, "CLIENT_ERROR bad authentication token format");
}

}  // namespace

std::size_t Parser::ParseText(std::string_view input, Batch& batch) {
  const std::size_t line_feed = input.find('\n', scanned_bytes_);
  if (line_feed > kMaxLineBytes) [[unlikely]] {  // Or there is none.
    if (const std::size_t used = AwaitLine(input.substr(0, line_feed), batch)) return used;
    if (line_feed == std::string_view::npos)
      return streams_keys_ && logged_in_ ? OpenKeys(input, batch) : 0;
  }
  scanned_bytes_ = 0;
  const std::size_t line_bytes = line_feed + 1;
  std::string_view line(input.data(), line_feed);
  if (line.ends_with('\r')) line.remove_suffix(1);

  Words words(line);
  const std::string_view verb = words.Next();
  if (logged_in_ && IsRetrieval(verb)) {
    if (!StartKeys(verb, words, batch)) return line_bytes;
    keys_.bytes = words.rest().size();
    keys_.ending_bytes = line_bytes - line.size();
    return line.size() - keys_.bytes;
  }

  Command& command = batch.Add();
  const ValueSize size =
      logged_in_ ? ParseLine(verb, words, command, batch) : ParseLoginLine(verb, words, command);
  if (!size) return line_bytes;
  if (!TakeValue(input.substr(line_bytes), *size, command)) {
    awaited_bytes_ = line_bytes + *size + 2;
    batch.RemoveLast();
    return 0;
  }
  if (command.op == Op::kLogin) SplitLogin(command);
  return skip_bytes_ > 0 ? line_bytes : line_bytes + *size + 2;
}

// Ends the connection, and returns the bytes used, if a line that starts so is too long.
std::size_t Parser::AwaitLine(std::string_view input, Batch& batch) {
  scanned_bytes_ = input.size();
  const bool lists_keys = logged_in_ && IsRetrieval(Words(input.substr(0, kMaxLineBytes)).Next());
  if (input.size() <= (lists_keys ? kMaxKeyListBytes : kMaxLineBytes)) return 0;
  batch.Add() = {.op = Op::kClose, .text = kLineTooLong};
  return input.size();
}

bool Parser::TakeValue(std::string_view rest, std::size_t size, Command& command) {
  if (command.op == Op::kStore &&
      IsTooLarge(command.key.size(), size, command.flags, max_item_bytes_)) {
    command.options |= kOversized;
  }
  if (command.op == Op::kReply || command.Has(kOversized)) {
    skip_bytes_ = size + 2;
    return true;
  }
  if (rest.size() < size + 2) return false;
  command.value = rest.substr(0, size);
  if (rest[size] != '\r' || rest[size + 1] != '\n') {
    Reply(command, command.op == Op::kLogin ? "CLIENT_ERROR bad command line termination"
                                            : "CLIENT_ERROR bad data chunk");
  }
  return true;
}

}  // namespace halocache::protocol
