#include "node/protocol/meta_parser.h"

#include <string>
#include <utility>

#include "absl/strings/escaping.h"

namespace halocache::protocol {
namespace {

constexpr std::string_view kBadToken = "CLIENT_ERROR bad token in command line format";
constexpr std::size_t kMaxOpaqueBytes = 31;

// Unlike noreply, the q flag never silences an error.
void Refuse(Command& command, std::string_view error) { command = {.text = error}; }

bool DecodeKey(Command& command, Batch& batch) {
  std::string key;
  if (command.key.size() % 4 != 0 ||
      !absl::Base64Unescape({command.key.data(), command.key.size()}, &key) || key.empty()) {
    return false;
  }
  command.key = batch.Keep(std::move(key));
  command.base64_key = true;
  return true;
}

// Reads the flags, which all commands share. One that means nothing to a command has no effect.
class FlagReader {
 public:
  FlagReader(Command& command, Batch& batch) : command_(command), batch_(batch) {}

  // Returns the error, if any.
  std::string_view Read(Words flags) {
    command_.text = flags.rest();
    std::uint64_t seen = 0;
    while (!flags.empty()) {
      const std::string_view word = flags.Next();
      if (word[0] < 'A' || word[0] > 'z') return "CLIENT_ERROR invalid flag";
      const std::uint64_t bit = std::uint64_t{1} << (word[0] - 'A');
      if ((seen & bit) != 0) return "CLIENT_ERROR duplicate flag";
      seen |= bit;
      if (!Apply(word[0], word.substr(1))) return "CLIENT_ERROR invalid flag";
    }
    return error_;
  }

  char mode() const { return mode_; }
  bool has_long_opaque() const { return has_long_opaque_; }

 private:
  void Set(int options) { command_.options |= options; }
  void Require(bool good, std::string_view error) {
    if (!good) error_ = error;
  }

  bool Apply(char flag, std::string_view token) {
    switch (flag) {
      case 'c':
      case 'f':
      case 'h':
      case 'k':
      case 'l':
      case 's':
      case 't':
      case 'L':
        break;  // They shape only the reply, or are meant for a proxy.
      case 'b':
        Require(DecodeKey(command_, batch_), "CLIENT_ERROR error decoding key");
        break;
      case 'q':
        command_.quiet = true;
        break;
      case 'u':
        Set(kNoBump);
        break;
      case 'v':
        Set(kReturnValue);
        break;
      case 'x':
        Set(kEmptyValue);
        break;
      case 'I':
        Set(kInvalidate);
        break;
      case 'O':
        has_long_opaque_ = token.size() > kMaxOpaqueBytes;
        break;
      case 'C':
        Set(kCompareCas);
        Require(ParseNumber(token, command_.cas), kBadToken);
        break;
      case 'E':
        Set(kChooseCas);
        Require(ParseNumber(token, command_.new_cas), kBadToken);
        break;
      case 'D':
        Require(ParseNumber(token, command_.delta), "CLIENT_ERROR invalid numeric delta value");
        break;
      case 'J':
        Require(ParseNumber(token, command_.initial), "CLIENT_ERROR invalid numeric initial value");
        break;
      case 'F':
        Require(ParseNumber(token, command_.flags), error_.empty() ? kBadFormat : error_);
        break;
      case 'M':
        Require(token.size() == 1, "CLIENT_ERROR incorrect length for M token");
        mode_ = token.empty() ? '\0' : token[0];
        break;
      case 'N':
        Set(kVivify);
        Require(ParseTtl(token, command_.vivify_ttl), kBadToken);
        break;
      case 'R':
        Set(command_.Has(kTouch) ? kRecache | kRecacheAfterTouch : kRecache);
        Require(ParseTtl(token, command_.recache_ttl), kBadToken);
        break;
      case 'T':
        Set(kTouch);
        Require(ParseTtl(token, command_.ttl), kBadToken);
        // Flags act in order, so a T after N has the last word on an item that N creates.
        if (command_.op != Op::kStore) command_.vivify_ttl = command_.ttl;
        break;
      case 'P':
        command_.from_copy |= token == "follower";
        if (token.starts_with("cost=")) Require(ParseCost(token.substr(5), command_), kBadToken);
        break;
      default:
        return false;
    }
    return true;
  }

  Command& command_;
  Batch& batch_;
  std::string_view error_;
  char mode_ = '\0';
  bool has_long_opaque_ = false;
};

bool SetStoreMode(char mode, Command& command) {
  constexpr std::string_view kLetters = "SERAP";  // In the order of StoreMode.
  const std::size_t index = mode == '\0' ? 0 : kLetters.find(mode);
  if (index == std::string_view::npos) return false;
  command.mode = static_cast<StoreMode>(index);
  if (command.mode == StoreMode::kAdd) command.options &= ~kCompareCas;
  return true;
}

bool SetDirection(char mode, Command& command) {
  if (mode == 'D' || mode == '-') command.op = Op::kDecrement;
  return command.op == Op::kDecrement || mode == '\0' || mode == 'I' || mode == '+';
}

void ParseFlags(Words flags, Command& command, Batch& batch) {
  FlagReader reader(command, batch);
  const Op op = command.op;
  if (const std::string_view error = reader.Read(flags); !error.empty()) {
    const bool is_specific = op == Op::kGet || op == Op::kStore;
    return Refuse(command, is_specific ? error : "CLIENT_ERROR invalid or duplicate flag");
  }
  if (op == Op::kStore && !SetStoreMode(reader.mode(), command)) {
    return Refuse(command, "CLIENT_ERROR invalid mode for ms M token");
  }
  if (op == Op::kIncrement && !SetDirection(reader.mode(), command)) {
    return Refuse(command, "CLIENT_ERROR invalid mode for ma M token");
  }
  if (reader.has_long_opaque()) Refuse(command, "CLIENT_ERROR opaque token too long");
}

std::optional<std::uint32_t> ParseSet(Words words, Command& command, Batch& batch) {
  std::uint32_t size = 0;
  if (!ParseSize(words.Next(), size)) {
    Refuse(command, kBadFormat);
    return {};
  }
  command.op = Op::kStore;
  command.options = kDropOnFailure;
  ParseFlags(words, command, batch);
  return size;
}

void ParseDebug(Words words, Command& command, Batch& batch) {
  command.op = Op::kGet;
  command.form = Form::kMetaDebug;
  command.options = kNoBump | kUncounted | kReturnCost;
  std::string_view flag = words.Next();
  if (flag == "b") {
    if (!DecodeKey(command, batch)) return Refuse(command, kBadFormat);
    flag = words.Next();
  }
  command.from_copy = flag == "Pfollower";
}

}  // namespace

std::optional<std::uint32_t> ParseMeta(char verb, Words words, Command& command, Batch& batch) {
  command.form = Form::kMeta;
  command.key = words.NextLong();
  const bool takes_key = verb == 'g' || verb == 's' || verb == 'd' || verb == 'a' || verb == 'e';
  if (!takes_key) {
    command = {.text = verb == 'n' ? "MN" : kUnknownCommand};
  } else if (command.key.empty()) {
    Refuse(command, verb == 'e' ? kBadFormat : kUnknownCommand);
  } else if (command.key.size() > kMaxKeyBytes) {
    Refuse(command, kBadFormat);
  } else if (verb == 's') {
    return ParseSet(words, command, batch);
  } else if (verb == 'e') {
    ParseDebug(words, command, batch);
  } else {
    command.op = verb == 'g' ? Op::kGet : verb == 'd' ? Op::kDelete : Op::kIncrement;
    command.options = verb == 'g' ? kMayWin : 0;
    command.delta = verb == 'a' ? 1 : 0;
    ParseFlags(words, command, batch);
  }
  return {};
}

}  // namespace halocache::protocol
