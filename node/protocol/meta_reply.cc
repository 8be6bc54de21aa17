#include "node/protocol/meta_reply.h"

#include <string>

#include "absl/strings/escaping.h"
#include "node/protocol/words.h"

namespace halocache::protocol::meta {
namespace {

// Every flag once, with a key in base64, and a number after the line.
constexpr std::size_t kMaxLineBytes = 640;

void WriteKey(const Command& command, Writer& writer) {
  if (command.base64_key) {
    writer.Text(absl::Base64Escape({command.key.data(), command.key.size()}));
  } else {
    writer.Text(command.key);
  }
}

void WriteSecondsLeft(std::uint32_t seconds, Writer& writer) {
  if (seconds == Result::kForEver) {
    writer.Text("-1");
  } else {
    writer.Decimal(seconds);
  }
}

// Where both T and N act, the result holds only the time that the later one set.
std::uint32_t SecondsLeftAfter(std::string_view token, const Result& result) {
  Ttl ttl = 0;
  if (!ParseTtl(token, ttl) || ttl > kMaxRelativeTtl) return result.seconds_left;
  return ttl == 0 ? Result::kForEver : ttl;
}

// Answers the flags of the request, in their order.
void WriteFlags(const Command& command, const Result& result, Writer& writer) {
  const bool ok = result.status == Status::kOk;
  const bool got = ok && command.op == Op::kGet;
  const bool stores = command.op == Op::kStore;
  const bool has_item = ok && !stores && command.op != Op::kDelete;
  std::uint32_t seconds_left = result.seconds_left_before;

  for (Words flags(command.text); !flags.empty();) {
    const std::string_view word = flags.Next();
    const char flag = word[0];
    if (flag == 'v') continue;
    if (flag == 'O') {
      writer.Text(" ").Text(word);
    } else if (flag == 'k') {
      WriteKey(command, writer.Text(" k"));
      if (command.base64_key) writer.Text(" b");
    } else if (flag == 'f' && got) {
      writer.Text(" f").Decimal(result.flags);
    } else if (flag == 'c' && (has_item || stores)) {
      writer.Text(" c").Decimal(result.cas);
    } else if (flag == 's' && (got || stores)) {
      writer.Text(" s").Decimal(ok ? result.value_size : command.value.size());
    } else if (flag == 't' && has_item) {
      WriteSecondsLeft(seconds_left, writer.Text(" t"));
    } else if (flag == 'h' && got) {
      writer.Text(result.fetched ? " h1" : " h0");
    } else if (flag == 'l' && got) {
      writer.Text(" l").Decimal(result.idle_seconds);
    } else if (flag == 'T' || (flag == 'N' && result.created)) {
      seconds_left = SecondsLeftAfter(word.substr(1), result);
    }
  }
  if (!got) return;
  if (result.claimed) writer.Text(" Z");
  if (result.stale) writer.Text(" X");
  if (result.won) writer.Text(" W");
}

std::string_view CodeOf(const Command& command, Status status) {
  if (status == Status::kOk) return "HD";
  if (status == Status::kNotFound) return command.op == Op::kGet ? "EN" : "NF";
  return status == Status::kExists ? "EX" : "NS";
}

// The q flag hides the reply that a pipelining client takes for granted.
bool IsExpected(const Command& command, const Result& result) {
  if (command.op == Op::kGet) return result.status == Status::kNotFound;
  return result.status == Status::kOk && (command.op == Op::kStore || !result.created);
}

}  // namespace

char* WriteReply(const Command& command, const Result& result, Buffer& out) {
  if (command.quiet && IsExpected(command, result)) return nullptr;
  Writer writer(out, kMaxLineBytes + (result.has_value ? result.value_size : 0));
  if (result.has_value) {
    WriteFlags(command, result, writer.Text("VA ").Decimal(result.value_size));
    char* value = writer.Text("\r\n").Skip(result.value_size);
    writer.Text("\r\n");
    return value;
  }
  if (result.status == Status::kOk && command.Has(kReturnValue) &&
      (command.op == Op::kIncrement || command.op == Op::kDecrement)) {
    const std::string number = std::to_string(result.number);
    WriteFlags(command, result, writer.Text("VA ").Decimal(number.size()));
    writer.Text("\r\n").Text(number);
  } else {
    WriteFlags(command, result, writer.Text(CodeOf(command, result.status)));
  }
  writer.Text("\r\n");
  return nullptr;
}

void WriteDebugReply(const Command& command, const Result& result, Buffer& out) {
  if (result.status != Status::kOk) return out.Append("EN\r\n");
  Writer writer(out, kMaxLineBytes);
  WriteKey(command, writer.Text("ME "));
  WriteSecondsLeft(result.seconds_left, writer.Text(" exp="));
  writer.Text(" la=").Decimal(result.idle_seconds);
  writer.Text(" cas=").Decimal(result.cas);
  writer.Text(result.fetched ? " fetch=yes" : " fetch=no");
  writer.Text(" cls=").Decimal(result.size_class + 1);
  writer.Text(" size=").Decimal(result.number);
  if (result.has_cost) writer.Text(" cost=").Decimal(result.cost_microseconds);
  writer.Text("\r\n");
}

}  // namespace halocache::protocol::meta
