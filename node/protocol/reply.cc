#include "node/protocol/reply.h"

#include <string>

#include "node/protocol/binary.h"
#include "node/protocol/meta_reply.h"
#include "node/protocol/peer.h"

namespace halocache::protocol {
namespace {

void WriteLine(std::string_view line, Buffer& out) {
  Writer(out, line.size() + 2).Text(line).Text("\r\n");
}

bool IsError(Status status) { return status > Status::kNotStored; }

std::string_view LineOf(const Command& command, Status status) {
  switch (status) {
    case Status::kOk:
      return command.op == Op::kStore ? "STORED" : command.op == Op::kGet ? "TOUCHED" : "DELETED";
    case Status::kNotFound:
      return "NOT_FOUND";
    case Status::kExists:
      return "EXISTS";
    case Status::kNotStored:
      return "NOT_STORED";
    case Status::kNotNumeric:
      return "CLIENT_ERROR cannot increment or decrement non-numeric value";
    case Status::kTooLarge:
      return "SERVER_ERROR object too large for cache";
    case Status::kNoMemory:
      return command.op == Op::kStore ? "SERVER_ERROR out of memory storing object"
                                      : "SERVER_ERROR out of memory";
    default:
      return "SERVER_ERROR the key's owner is unavailable";
  }
}

char* WriteValue(const Command& command, const Result& result, Buffer& out) {
  constexpr std::size_t kMostFraming = 20 + 3 * Writer::kMaxDigits;
  Writer writer(out,
                kMostFraming + command.key.size() + (result.has_value ? result.value_size : 0));
  char* value = nullptr;
  if (result.has_value) {
    writer.Text("VALUE ").Text(command.key).Text(" ").Decimal(result.flags);
    writer.Text(" ").Decimal(result.value_size);
    if (command.form == Form::kValueWithCas) writer.Text(" ").Decimal(result.cas);
    value = writer.Text("\r\n").Skip(result.value_size);
    writer.Text("\r\n");
  }
  if (command.last_key) writer.Text("END\r\n");
  return value;
}

void WriteClassicLine(const Command& command, const Result& result, Buffer& out) {
  if (command.quiet) return;
  if (result.status == Status::kOk &&
      (command.op == Op::kIncrement || command.op == Op::kDecrement)) {
    Writer(out, Writer::kMaxDigits + 2).Decimal(result.number).Text("\r\n");
  } else {
    WriteLine(LineOf(command, result.status), out);
  }
}

}  // namespace

char* WriteReply(const Command& command, const Result& result, Buffer& out) {
  switch (command.form) {
    case Form::kValue:
    case Form::kValueWithCas:
      return WriteValue(command, result, out);
    case Form::kBinary:
      return binary::WriteReply(command, result, out);
    case Form::kPeer:
      return peer::WriteResult(result, out);
    case Form::kMeta:
      if (!IsError(result.status)) return meta::WriteReply(command, result, out);
      WriteLine(LineOf(command, result.status), out);
      break;
    case Form::kMetaDebug:
      meta::WriteDebugReply(command, result, out);
      break;
    case Form::kLine:
      WriteClassicLine(command, result, out);
      break;
  }
  return nullptr;
}

void WriteOutcome(const Command& command, Status status, std::string_view line, Buffer& out) {
  if (command.form != Form::kBinary) {
    if (!command.quiet || command.form == Form::kMeta) WriteLine(line, out);
  } else if (status != Status::kOk) {
    binary::WriteError(command, status, out);
  } else if (!command.quiet) {
    binary::WritePacket(command, "", command.op == Op::kLogin ? "Authenticated" : command.text,
                        out);
  }
}

void WriteKnownReply(const Command& command, Buffer& out) {
  WriteOutcome(command, command.status, command.text, out);
}

void StatsWriter::Add(std::string_view name, std::string_view value) {
  if (command_.form == Form::kBinary) return binary::WritePacket(command_, name, value, out_);
  Writer(out_, name.size() + value.size() + 8)
      .Text("STAT ")
      .Text(name)
      .Text(" ")
      .Text(value)
      .Text("\r\n");
}

void StatsWriter::Add(std::string_view name, std::uint64_t value) {
  Add(name, std::to_string(value));
}

void StatsWriter::End() {
  if (command_.form == Form::kBinary) return binary::WritePacket(command_, "", "", out_);
  WriteLine("END", out_);
}

}  // namespace halocache::protocol
