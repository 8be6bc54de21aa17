// What nodes send: to each other, to the smart client and to halobench. The variant chooses which.

#include <algorithm>
#include <array>
#include <functional>
#include <optional>
#include <span>
#include <string>

#include "client/wire.h"
#include "node/protocol/peer.h"
#include "tests/fuzz/commands.h"
#include "tests/fuzz/require.h"
#include "tests/fuzz/targets.h"
#include "tools/halobench/wire/protocol.h"

namespace halocache::fuzz {
namespace {

namespace peer = protocol::peer;

// The size of the message that some bytes start with: 0 if it is incomplete, and none if it is bad.
using Taken = std::optional<std::size_t>;

template <typename Take>
std::string ReadMessages(std::span<const std::string_view> pieces, Take take) {
  Arrived arrived;
  std::string record;
  for (const std::string_view piece : pieces) {
    arrived.Add(piece);
    std::string_view rest = arrived.view();
    for (Taken taken; (taken = take(rest, record)) != 0U; rest.remove_prefix(*taken)) {
      if (!taken) return record + "bad";
      REQUIRE(*taken <= rest.size());
    }
    arrived.Consume(arrived.view().size() - rest.size());
  }
  return record;
}

template <typename Take>
void CheckMessages(const Input& input, Take take) {
  const std::string_view whole = input.payload();
  REQUIRE(ReadMessages({&whole, 1}, take) == ReadMessages(input.Pieces(64), take));
}

// Only a value that has been announced is worth a long wait.
bool MayAwaitMoreText(std::string_view bytes) {
  return bytes.size() < 8192 || bytes.starts_with("VA");
}

Taken TakeClientReply(std::string_view bytes, std::string& record) {
  client::Reply reply;
  const Taken taken = client::ParseReply(bytes, reply);
  if (!taken) REQUIRE(IsPrintable(client::Excerpt(bytes)));
  if (taken == 0U) REQUIRE(MayAwaitMoreText(bytes));
  if (taken.value_or(0) == 0) return taken;
  const std::string failure = reply.failure.ToString();
  REQUIRE(IsPrintable(failure) &&
          reply.failure.ok() == (reply.code != client::Reply::Code::kFailed));
  REQUIRE(bytes.substr(0, *taken).ends_with(reply.item.value + "\r\n"));
  Note(record, *taken, reply.code, reply.won, reply.claimed, reply.empty, failure, reply.item.value,
       reply.item.flags, reply.item.cas, reply.item.stale);
  return taken;
}

Taken TakeBenchReply(const bench::Protocol& dialect, bench::RequestKind request,
                     std::string_view bytes, std::string& record) {
  const bench::Reply reply = dialect.Parse(bytes, request);
  if (reply.kind == bench::Reply::Kind::kUnexpected) return std::nullopt;
  if (reply.kind == bench::Reply::Kind::kIncomplete) {
    REQUIRE(&dialect == &bench::BinaryProtocol() || MayAwaitMoreText(bytes));
    return 0;
  }
  REQUIRE(reply.bytes > reply.key.size() + reply.value.size());
  Note(record, reply.bytes, reply.kind, reply.last, reply.key, reply.value);
  return reply.bytes;
}

bool ReadGreeting(std::string_view body) {
  if (peer::CheckGreeting(body, "ring")) return false;
  REQUIRE(body.starts_with("HALO") && peer::CheckGreeting(body, "rink"));
  return true;
}

bool ReadCommands(std::string_view body) {
  for (protocol::Reader reader(body); !reader.rest().empty();) {
    protocol::Command command;
    if (!peer::ReadCommand(reader, command)) return false;
    REQUIRE(protocol::IsKeyed(command.op) && command.mode <= protocol::StoreMode::kPrepend);
    REQUIRE(!command.key.empty() && command.key.size() <= protocol::kMaxKeyBytes);
    CheckForwarding(command);
  }
  return true;
}

// A result is passed on to the client that asked, in any protocol.
void CheckRelaying(const protocol::Result& result, std::string_view value) {
  using protocol::Form;
  protocol::Command command{.op = protocol::Op::kGet, .key = "k", .text = "c f h k l s t T9 N9"};
  const Form classic = result.has_value ? Form::kValueWithCas : Form::kLine;
  for (const Form form : {classic, Form::kMeta, Form::kBinary}) {
    command.form = form;
    CheckedReply(command, result, value);
  }
  command.form = Form::kMetaDebug;
  if (!result.has_value) CheckedReply(command, result, value);
}

bool ReadResults(std::string_view body) {
  constexpr std::size_t kAfterMarks = 2;  // Of which some bits are spare.
  for (protocol::Reader reader(body); !reader.rest().empty();) {
    std::string_view received = reader.rest();
    protocol::Result result;
    std::string_view value;
    if (!peer::ReadResult(reader, result, value)) return false;
    received.remove_suffix(reader.rest().size());
    REQUIRE(value.size() == (result.has_value ? result.value_size : 0));

    net::Buffer sent;
    std::ranges::copy(value, peer::WriteResult(result, sent));
    REQUIRE(sent.size() == received.size() && sent.view()[0] == received[0]);
    REQUIRE(sent.view().ends_with(received.substr(std::min(kAfterMarks, received.size()))));
    CheckRelaying(result, value);
  }
  return true;
}

using BodyReader = bool (*)(std::string_view);

Taken TakeFrame(BodyReader read_body, std::string_view bytes, std::string& record) {
  const peer::Frame frame = peer::PeekFrame(bytes);
  if (frame.size > bytes.size()) return 0;
  REQUIRE(frame.size == peer::Frame::kHeaderBytes + frame.body.size());
  Note(record, frame.ending, frame.body);
  return read_body(frame.body) ? Taken(frame.size) : std::nullopt;
}

}  // namespace

void FuzzReplies(const Input& input) {
  constexpr std::array kBodyReaders = {ReadGreeting, ReadCommands, ReadResults};
  const std::array dialects = {&bench::TextProtocol(), &bench::MetaProtocol(),
                               &bench::BinaryProtocol()};
  const unsigned choice = input.variant() % 16;
  if (choice == 0) return CheckMessages(input, TakeClientReply);
  if (choice >= 4) {
    const auto request = static_cast<bench::RequestKind>(choice % 4);
    return CheckMessages(
        input, std::bind_front(TakeBenchReply, std::cref(*dialects[choice / 4 - 1]), request));
  }
  CheckMessages(input, std::bind_front(TakeFrame, kBodyReaders[choice - 1]));
  // Also as one frame's body, since few changes to that leave its length right.
  Arrived body;
  body.Add(input.payload());
  kBodyReaders[choice - 1](body.view());
}

}  // namespace halocache::fuzz
