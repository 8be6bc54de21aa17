// What clients send to a node. The variant's bits: 1 demands a login, 2 lowers the largest item to
// 1 KiB, 4 leaves the protocol to be detected, and the rest choose the commands' results.

#include <algorithm>
#include <span>
#include <string>

#include "client/wire.h"
#include "node/protocol/parser.h"
#include "tests/fuzz/commands.h"
#include "tests/fuzz/require.h"
#include "tests/fuzz/targets.h"

namespace halocache::fuzz {
namespace {

using protocol::Command;
using protocol::Dialect;
using protocol::Op;
using protocol::Parser;

// With `choice` odd, its numbers are as long as can be.
std::string Answer(const Command& command, unsigned choice) {
  constexpr std::string_view kValue = "END\r\n";
  const bool odd = choice % 2 == 1;
  const auto status = static_cast<protocol::Status>(choice / 4 % 2 == 0 ? 0 : choice / 8 % 8);
  if (status != protocol::Status::kOk) return CheckedReply(command, {.status = status}, {});
  const std::uint32_t number = odd ? UINT32_MAX - 1 : 0;
  const protocol::Result result{
      .has_value = command.op == Op::kGet && command.Has(protocol::kReturnValue),
      .created = command.Has(protocol::kVivify) && choice % 4 < 2,
      .won = odd,
      .claimed = odd,
      .stale = odd,
      .fetched = odd,
      .idle_seconds = number,
      .flags = number,
      .value_size = kValue.size(),
      .seconds_left_before = number,
      .seconds_left = odd ? number : protocol::Result::kForEver,
      .cas = odd ? UINT64_MAX : 1,
      .number = odd ? UINT64_MAX : 0};
  return CheckedReply(command, result, result.has_value ? kValue : "");
}

// A node's end of one connection.
class Conversation {
 public:
  Conversation(Dialect dialect, unsigned variant)
      : options_{.dialect = (variant & 4) != 0 ? Dialect::kDetect : dialect,
                 .max_item_bytes = (variant & 2) != 0 ? 1U << 10 : 32U << 10,
                 .needs_login = (variant & 1) != 0},
        parser_(options_),
        logged_in_(!options_.needs_login),
        choice_(variant / 8 * 5) {}

  // Returns a record of the commands and their replies.
  std::string Hear(std::span<const std::string_view> pieces) {
    for (const std::string_view piece : pieces) {
      if (closed_) break;
      arrived_.Add(piece);
      while (!closed_ && ServeBatch()) {
      }
      if (!closed_) CheckBacklog();
    }
    return record_;
  }

  void StreamKeys() { parser_.set_streams_keys(true); }
  bool closed() const { return closed_; }
  const std::string& keys() const { return keys_; }

 private:
  bool ServeBatch() {
    static protocol::Batch batch;
    batch.Clear();
    const std::size_t used = parser_.Parse(arrived_.view(), batch);
    REQUIRE(used <= arrived_.view().size() && (used > 0 || batch.size() == 0));
    for (std::size_t i = 0; i < batch.size(); ++i) {
      REQUIRE(!protocol::IsBarrier(batch[i].op) || i + 1 == batch.size());
      Serve(batch[i]);
    }
    arrived_.Consume(used);
    return batch.size() > 0;
  }

  void Serve(const Command& command) {
    Note(record_, MeaningOf(command), command.text, command.form, command.quiet, command.from_copy);
    closed_ = command.op == Op::kClose;
    if (command.op == Op::kReply || closed_) return Note(record_, CheckedKnownReply(command));
    if (command.op == Op::kLogin) {
      REQUIRE(options_.needs_login && command.value.size() <= Parser::kMaxLoginBytes);
      return parser_.set_logged_in(logged_in_ = command.value == "secret");
    }
    REQUIRE(logged_in_);
    if (!protocol::IsKeyed(command.op)) return Note(record_, command.ttl, command.delta);
    REQUIRE(!command.key.empty() && command.key.size() <= protocol::kMaxKeyBytes);
    REQUIRE(command.key.size() + command.value.size() <= options_.max_item_bytes);
    REQUIRE(command.value.empty() ||
            (command.op == Op::kStore && !command.Has(protocol::kOversized)));
    CheckForwarding(command);
    Note(keys_, command.key);
    Note(record_, Answer(command, choice_++));
  }

  // Only a list of keys may be longer than a line and a value.
  void CheckBacklog() const {
    const std::string_view held = arrived_.view();
    const std::size_t largest_value = std::max(options_.max_item_bytes, Parser::kMaxLoginBytes);
    if (held.size() <= Parser::kMaxLineBytes + largest_value + 2) return;
    const std::string_view verb =
        held.substr(std::min(held.find_first_not_of(' '), held.size()), 3);
    REQUIRE(logged_in_ && (verb == "get" || verb == "gat"));
  }

  const protocol::ParserOptions options_;
  Parser parser_;
  bool logged_in_;
  unsigned choice_;
  bool closed_ = false;
  Arrived arrived_;
  std::string record_;
  std::string keys_;
};

void Converse(Dialect dialect, const Input& input) {
  const std::string_view whole = input.payload();
  Conversation at_once(dialect, input.variant());
  REQUIRE(at_once.Hear({&whole, 1}) ==
          Conversation(dialect, input.variant()).Hear(input.Pieces(64)));
  if (whole.find("get") == std::string_view::npos && whole.find("gat") == std::string_view::npos)
    return;

  // A node that is short of memory may also have begun a last line that never ends.
  Conversation streamed(dialect, input.variant());
  streamed.StreamKeys();
  streamed.Hear(input.Pieces(64));
  REQUIRE(streamed.closed() || streamed.keys().starts_with(at_once.keys()));
}

// Whatever the key and the value, a node reads the smart client's request as that one command, and
// the client can read the reply.
void CheckClientRequest(const Input& input) {
  const std::string_view key = input.payload().substr(0, input.payload().find('\n', 1));
  const auto verb = static_cast<client::Verb>(input.variant() % 13);
  const std::uint32_t flags = verb == client::Verb::kDescribe ? 0 : input.variant();
  const client::Command request{.verb = verb, .value = input.payload(), .flags = flags};
  if (!client::Validate(request, key).ok()) return;
  net::Buffer sent;
  client::Encode(request, key, input.variant() % 2 == 0, sent);

  static protocol::Batch batch;
  batch.Clear();
  REQUIRE(Parser({}).Parse(sent.view(), batch) == sent.size() && batch.size() == 1);
  const Command& command = batch[0];
  REQUIRE(protocol::IsKeyed(command.op) && command.key == key && command.flags == request.flags);
  REQUIRE(command.op != Op::kStore || command.value == request.value);
  const std::string answer = Answer(command, input.variant());
  client::Reply reply;
  REQUIRE(!answer.empty() && client::ParseReply(answer, reply) == answer.size());
}

}  // namespace

void FuzzText(const Input& input) { Converse(Dialect::kText, input); }

// The meta commands share the text protocol's parser. The corpus and dictionary lead to them.
void FuzzMeta(const Input& input) {
  Converse(Dialect::kText, input);
  CheckClientRequest(input);
}

void FuzzBinary(const Input& input) { Converse(Dialect::kBinary, input); }

}  // namespace halocache::fuzz
