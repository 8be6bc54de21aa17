#include <array>

#include "node/protocol/binary.h"
#include "node/protocol/parser.h"

namespace halocache::protocol {
namespace {

// What an opcode stands for, and what its packet must look like.
struct Meaning {
  enum Key : std::uint8_t { kNoKey, kNeedsKey, kMayHaveKey };

  bool known = false;
  Op op = Op::kReply;
  std::uint8_t extras_size = 0;
  Key key = kNoKey;
  std::uint16_t options = 0;
  StoreMode mode = StoreMode::kSet;
  bool quiet = false;
};

constexpr auto kMeanings = [] {
  std::array<Meaning, 256> meanings{};
  const auto define = [&](binary::Opcode loud, binary::Opcode quiet, Meaning meaning) {
    meanings[quiet] = meaning;
    meanings[quiet].quiet = true;
    meanings[loud] = meaning;
  };
  const auto keyed = [](Op op, std::uint8_t extras_size, std::uint16_t options = 0,
                        StoreMode mode = StoreMode::kSet) {
    return Meaning{true, op, extras_size, Meaning::kNeedsKey, options, mode};
  };
  const Meaning get = keyed(Op::kGet, 0, kReturnValue);
  const Meaning get_and_touch = keyed(Op::kGet, 4, kReturnValue | kTouch);
  define(binary::kGet, binary::kGetQuietly, get);
  define(binary::kGetKey, binary::kGetKeyQuietly, get);
  define(binary::kGetAndTouch, binary::kGetAndTouchQuietly, get_and_touch);
  define(binary::kGetKeyAndTouch, binary::kGetKeyAndTouchQuietly, get_and_touch);
  define(binary::kSet, binary::kSetQuietly, keyed(Op::kStore, 8, kDropOnFailure));
  define(binary::kAdd, binary::kAddQuietly, keyed(Op::kStore, 8, 0, StoreMode::kAdd));
  define(binary::kReplace, binary::kReplaceQuietly, keyed(Op::kStore, 8, 0, StoreMode::kReplace));
  define(binary::kAppend, binary::kAppendQuietly, keyed(Op::kStore, 0, 0, StoreMode::kAppend));
  define(binary::kPrepend, binary::kPrependQuietly, keyed(Op::kStore, 0, 0, StoreMode::kPrepend));
  define(binary::kDelete, binary::kDeleteQuietly, keyed(Op::kDelete, 0));
  define(binary::kIncrement, binary::kIncrementQuietly, keyed(Op::kIncrement, 20));
  define(binary::kDecrement, binary::kDecrementQuietly, keyed(Op::kDecrement, 20));
  define(binary::kQuit, binary::kQuitQuietly, {true, Op::kClose});
  define(binary::kFlush, binary::kFlushQuietly, {true, Op::kFlush, 4});
  meanings[binary::kTouch] = keyed(Op::kGet, 4, kTouch);
  meanings[binary::kStat] = {true, Op::kStats, 0, Meaning::kMayHaveKey};
  meanings[binary::kNoop] = meanings[binary::kVersion] = {true};
  meanings[binary::kListMechanisms] = {true};
  meanings[binary::kAuthenticate] = meanings[binary::kAuthenticationStep] = keyed(Op::kLogin, 0);
  return meanings;
}();

struct Header {
  explicit Header(Reader reader)
      : magic(reader.Fixed<std::uint8_t>()),
        opcode(reader.Fixed<std::uint8_t>()),
        key_size(reader.Fixed<std::uint16_t>()),
        extras_size(reader.Fixed<std::uint8_t>()),
        unused(reader.Text(3)),
        body_size(reader.Fixed<std::uint32_t>()),
        opaque(reader.Fixed<std::uint32_t>()),
        cas(reader.Fixed<std::uint64_t>()) {}

  std::size_t value_size() const { return body_size - key_size - extras_size; }

  std::uint8_t magic;
  std::uint8_t opcode;
  std::uint16_t key_size;
  std::uint8_t extras_size;
  std::string_view unused;
  std::uint32_t body_size;
  std::uint32_t opaque;
  std::uint64_t cas;
};

bool IsAboutLogin(std::uint8_t opcode) {
  return opcode >= binary::kListMechanisms && opcode <= binary::kAuthenticationStep;
}

bool IsWellFormed(const Header& header, const Meaning& meaning) {
  const bool extras_fit = header.extras_size == meaning.extras_size ||
                          (meaning.op == Op::kFlush && header.extras_size == 0);
  const bool key_fits = meaning.key == Meaning::kMayHaveKey ||
                        (header.key_size > 0) == (meaning.key == Meaning::kNeedsKey);
  const bool takes_value = meaning.op == Op::kStore || meaning.op == Op::kLogin;
  return extras_fit && key_fits && (takes_value || header.value_size() == 0);
}

// The error after which the connection cannot go on, or kOk.
Status FatalErrorOf(const Header& header, bool logged_in) {
  const Meaning& meaning = kMeanings[header.opcode];
  if (std::uint32_t{header.key_size} + header.extras_size > header.body_size) {
    return Status::kUnknownCommand;
  }
  if (!logged_in && !IsAboutLogin(header.opcode) && header.opcode != binary::kVersion) {
    return Status::kDenied;
  }
  const bool valid =
      header.key_size <= kMaxKeyBytes && (!meaning.known || IsWellFormed(header, meaning));
  return valid ? Status::kOk : Status::kInvalid;
}

void ReadExtras(Reader extras, Command& command) {
  if (command.op == Op::kIncrement || command.op == Op::kDecrement) {
    command.delta = extras.Fixed<std::uint64_t>();
    command.initial = extras.Fixed<std::uint64_t>();
    command.vivify_ttl = extras.Fixed<Ttl>();
    if (command.vivify_ttl != UINT32_MAX) command.options |= kVivify;
    return;
  }
  if (command.op == Op::kStore) command.flags = extras.Fixed<std::uint32_t>();
  command.ttl = extras.Fixed<Ttl>();
}

// SASL PLAIN: an identity to act as, the user and the password, parted by NULs.
void SplitPlainLogin(Command& command) {
  const std::size_t first = command.value.find('\0');
  const std::size_t second = command.value.find('\0', first + 1);
  const bool is_plain = command.key == "PLAIN" && second != std::string_view::npos;
  command.key = is_plain ? command.value.substr(first + 1, second - first - 1) : "";
  command.value = is_plain ? command.value.substr(second + 1) : "";
}

}  // namespace

std::size_t Parser::ParseBinary(std::string_view input, Batch& batch) {
  if (input.size() < binary::kHeaderBytes) return 0;
  const Header header{Reader(input)};
  const Meaning& meaning = kMeanings[header.opcode];
  Command& command = batch.Add();
  command.form = Form::kBinary;
  command.opcode = header.opcode;
  command.opaque = header.opaque;

  if (header.magic != binary::kRequestMagic) {
    command.op = Op::kClose;
    command.quiet = true;
    return input.size();
  }
  if (command.status = FatalErrorOf(header, logged_in_); command.status != Status::kOk) {
    command.op = Op::kClose;
    return input.size();
  }
  if (!meaning.known || (IsAboutLogin(header.opcode) && !offers_login_)) {
    command.status = Status::kUnknownCommand;
  } else if (meaning.op == Op::kLogin && header.value_size() > kMaxLoginBytes) {
    command.status = Status::kDenied;
  }
  if (command.status != Status::kOk) {
    skip_bytes_ = header.body_size;
    return binary::kHeaderBytes;
  }

  Reader body(input.substr(binary::kHeaderBytes));
  command.op = meaning.op;
  command.mode = meaning.mode;
  command.options = meaning.options;
  command.quiet = meaning.quiet;
  if (header.extras_size > 0) ReadExtras(Reader(body.Text(header.extras_size)), command);
  command.key = body.Text(header.key_size);
  if (command.op == Op::kStore &&
      IsTooLarge(header.key_size, header.value_size(), command.flags, max_item_bytes_)) {
    command.options |= kOversized;
  } else {
    command.value = body.Text(header.value_size());
  }
  if (!body.ok()) {
    const std::size_t bytes = binary::kHeaderBytes + header.body_size;
    if (input.size() >= bytes - header.value_size())
      awaited_bytes_ = bytes;  // So it is not refused.
    batch.RemoveLast();
    return 0;
  }

  if (command.Has(kOversized)) skip_bytes_ = header.value_size();
  if (header.cas != 0 && command.op != Op::kGet) {
    command.cas = header.cas;
    command.options |= kCompareCas;
    if (command.mode == StoreMode::kAdd) command.mode = StoreMode::kSet;
  }
  if (!IsKeyed(command.op)) {
    command.text = header.opcode == binary::kVersion          ? kProtocolVersion
                   : header.opcode == binary::kListMechanisms ? "PLAIN"
                   : command.op == Op::kStats                 ? command.key
                                                              : "";
    if (command.op == Op::kLogin) SplitPlainLogin(command);
  }
  return input.size() - body.rest().size();
}

}  // namespace halocache::protocol
