#include "client/wire.h"

#include <algorithm>
#include <charconv>

#include "absl/strings/escaping.h"
#include "absl/strings/str_cat.h"

namespace halocache::client {
namespace {

constexpr std::size_t kMaxKeyBytes = 250;
constexpr std::size_t kMaxEncodedKeyBytes = kMaxKeyBytes / 4 * 3;  // The limit is on the base64.
constexpr std::size_t kMaxValueBytes = 1 << 30;                    // The largest -I.
constexpr std::size_t kMaxLineBytes = 1024;

bool NeedsEncoding(std::string_view key) {
  bool found = false;
  for (const unsigned char byte : key) found |= (byte <= ' ') | (byte == 0x7f);
  return found;
}

// The protocol takes anything over 30 days for a Unix time.
std::int64_t WireTtl(std::chrono::seconds ttl) {
  if (ttl <= std::chrono::days(30)) return std::max<std::int64_t>(ttl.count(), -1);
  const std::int64_t now = std::chrono::system_clock::to_time_t(std::chrono::system_clock::now());
  return now + std::min<std::int64_t>(ttl.count(), UINT32_MAX - now);
}

std::string_view NameOf(Verb verb) {
  if (verb == Verb::kDescribe) return "me ";
  if (verb == Verb::kDelete || verb == Verb::kInvalidate) return "md ";
  if (verb >= Verb::kIncrement) return "ma ";
  return verb >= Verb::kSet ? "ms " : "mg ";
}

void AppendFlags(const Command& command, net::Buffer& out) {
  const char* ttl_flag = " T";
  switch (command.verb) {
    case Verb::kClaim:
      ttl_flag = " N";
      [[fallthrough]];
    case Verb::kGet:
      out << " v f c";
      break;
    case Verb::kTouch:
      out << " s c";
      break;
    case Verb::kInvalidate:
      out << " I";
      break;
    case Verb::kDescribe:
    case Verb::kDelete:
      break;
    case Verb::kSet:
      out << " c";
      break;
    case Verb::kAdd:
      out << " ME";
      break;
    case Verb::kReplace:
      out << " MR";
      break;
    case Verb::kAppend:
      out << " MA";
      break;
    case Verb::kPrepend:
      out << " MP";
      break;
    case Verb::kDecrement:
      out << " MD";
      [[fallthrough]];
    case Verb::kIncrement:
      ttl_flag = " N";
      out << " v D" << command.delta;
      break;
  }
  if (command.ttl) out << ttl_flag << WireTtl(*command.ttl);
  if (command.initial) out << " J" << *command.initial;
  if (command.flags != 0) out << " F" << command.flags;
  if (command.cas) out << " C" << *command.cas;
  if (command.cost) out << " Pcost=" << command.cost->count();
}

template <typename T>
bool TakeNumber(std::string_view& text, T& number) {
  const auto [end, error] = std::from_chars(text.begin(), text.end(), number);
  text.remove_prefix(end - text.begin());
  return error == std::errc();
}

bool ParseFlags(std::string_view flags, Reply& reply) {
  while (flags.size() >= 2 && flags[0] == ' ') {
    const char flag = flags[1];
    flags.remove_prefix(2);
    switch (flag) {
      case 'f':
        if (!TakeNumber(flags, reply.item.flags)) return false;
        break;
      case 'c':
        if (!TakeNumber(flags, reply.item.cas)) return false;
        break;
      case 'W':
        reply.won = true;
        break;
      case 'X':
        reply.item.stale = true;
        break;
      case 'Z':
        reply.claimed = true;
        break;
      default:
        const std::string_view token = flags.substr(0, flags.find(' '));
        if (flag == 's') reply.empty = token == "0";
        flags.remove_prefix(token.size());
    }
  }
  return flags.empty();
}

// What follows ME: the key, then fields of the form name=value.
bool ParseDescription(std::string_view text, Reply& reply) {
  constexpr std::string_view kCostField = " cost=";
  const std::size_t start = text.find(kCostField, text.find(' ', 1));
  if (start == text.npos) return text.starts_with(' ');
  text.remove_prefix(start + kCostField.size());
  std::uint32_t microseconds = 0;
  if (!TakeNumber(text, microseconds)) return false;
  reply.cost = std::chrono::microseconds(microseconds);
  return true;
}

bool ParseFailure(std::string_view line, Reply& reply) {
  if (!line.starts_with("SERVER_ERROR ") && !line.starts_with("CLIENT_ERROR ")) return false;
  const auto says = [line](const char* words) { return line.find(words) != line.npos; };
  using absl::StatusCode;
  const StatusCode code = says("non-numeric")                   ? StatusCode::kFailedPrecondition
                          : says("out of memory")               ? StatusCode::kResourceExhausted
                          : says("too large") || line[0] == 'C' ? StatusCode::kInvalidArgument
                                                                : StatusCode::kUnavailable;
  reply.code = Reply::Code::kFailed;
  reply.failure = absl::Status(code, Excerpt(line.substr(line.find(' ') + 1)));
  return true;
}

Reply::Code CodeOf(std::string_view word) {
  if (word == "VA" || word == "HD" || word == "ME") return Reply::Code::kDone;
  if (word == "EN" || word == "NF") return Reply::Code::kAbsent;
  if (word == "EX") return Reply::Code::kExists;
  return word == "NS" ? Reply::Code::kNotStored : Reply::Code::kFailed;
}

}  // namespace

absl::Status Validate(const Command& command, std::string_view key) {
  if (key.empty() || key.size() > kMaxKeyBytes) {
    return absl::InvalidArgumentError(
        absl::StrCat("a key has 1 to ", kMaxKeyBytes, " bytes, and this has ", key.size()));
  }
  if (key.size() > kMaxEncodedKeyBytes && NeedsEncoding(key)) {
    return absl::InvalidArgumentError(
        absl::StrCat("a key with a space or a control character has at most ", kMaxEncodedKeyBytes,
                     " bytes, and this has ", key.size()));
  }
  if (command.value.size() > kMaxValueBytes) {
    return absl::InvalidArgumentError("no node takes a value of over 1 GiB");
  }
  if (command.cost && command.cost->count() < 0) {
    return absl::InvalidArgumentError("a cost cannot be negative");
  }
  return absl::OkStatus();
}

void Encode(const Command& command, std::string_view key, bool from_copy, net::Buffer& out) {
  const std::string_view name = NameOf(command.verb);
  const bool stores = name == "ms ";
  const bool encodes = NeedsEncoding(key);
  out << name;
  if (encodes) {
    out << absl::Base64Escape({key.data(), key.size()});
  } else {
    out << key;
  }
  if (stores) out << " " << command.value.size();
  if (encodes) out << " b";
  AppendFlags(command, out);
  if (from_copy) out << " Pfollower";
  out << "\r\n";
  if (stores) out << command.value << "\r\n";
}

std::optional<std::size_t> ParseReply(std::string_view input, Reply& reply) {
  const std::size_t line_feed = input.substr(0, kMaxLineBytes).find('\n');
  if (line_feed == input.npos)
    return input.size() < kMaxLineBytes ? std::optional(0) : std::nullopt;
  if (line_feed < 3 || input[line_feed - 1] != '\r') return std::nullopt;
  const std::string_view line = input.substr(0, line_feed - 1);
  std::size_t used = line_feed + 1;

  reply.code = CodeOf(line.substr(0, 2));
  if (reply.code == Reply::Code::kFailed) {
    return ParseFailure(line, reply) ? std::optional(used) : std::nullopt;
  }
  std::string_view flags = line.substr(2);
  if (line[0] == 'M') return ParseDescription(flags, reply) ? std::optional(used) : std::nullopt;
  if (line[0] == 'V') {
    std::size_t size = 0;
    if (!flags.starts_with(' ')) return std::nullopt;
    flags.remove_prefix(1);
    if (!TakeNumber(flags, size) || size > kMaxValueBytes) return std::nullopt;
    if (input.size() < used + size + 2) return 0;
    if (input[used + size] != '\r' || input[used + size + 1] != '\n') return std::nullopt;
    reply.item.value.assign(input.data() + used, size);
    reply.empty = size == 0;
    used += size + 2;
  }
  return ParseFlags(flags, reply) ? std::optional(used) : std::nullopt;
}

std::string Excerpt(std::string_view input) {
  constexpr std::size_t kMaxBytes = 100;
  return absl::CHexEscape({input.data(), std::min({input.size(), input.find("\r\n"), kMaxBytes})});
}

}  // namespace halocache::client
