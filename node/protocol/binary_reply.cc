#include "node/protocol/binary.h"

namespace halocache::protocol::binary {
namespace {

struct Error {
  std::uint16_t code;
  std::string_view message;
};

Error ErrorOf(Status status) {
  switch (status) {
    case Status::kOk:
      return {0x00, ""};
    case Status::kNotFound:
      return {0x01, "Not found"};
    case Status::kExists:
      return {0x02, "Data exists for key."};
    case Status::kTooLarge:
      return {0x03, "Too large."};
    case Status::kInvalid:
      return {0x04, "Invalid arguments"};
    case Status::kNotStored:
      return {0x05, "Not stored."};
    case Status::kNotNumeric:
      return {0x06, "Non-numeric server-side value for incr or decr"};
    case Status::kDenied:
      return {0x20, "Auth failure."};
    case Status::kUnknownCommand:
      return {0x81, "Unknown command"};
    case Status::kNoMemory:
      return {0x82, "Out of memory allocating item"};
    case Status::kUnavailable:
      break;
  }
  return {0x86, "Temporary failure"};
}

struct ReplyHeader {
  std::uint16_t code = 0;
  std::size_t extras_size = 0;
  std::size_t key_size = 0;
  std::size_t value_size = 0;
  std::uint64_t cas = 0;

  std::size_t packet_size() const { return kHeaderBytes + extras_size + key_size + value_size; }

  Writer& Write(const Command& command, Writer& writer) const {
    return writer.Fixed(kResponseMagic)
        .Fixed(command.opcode)
        .Fixed<std::uint16_t>(key_size)
        .Fixed<std::uint8_t>(extras_size)
        .Fixed<std::uint8_t>(0)
        .Fixed(code)
        .Fixed<std::uint32_t>(packet_size() - kHeaderBytes)
        .Fixed(command.opaque)
        .Fixed(cas);
  }
};

void Write(const Command& command, std::uint16_t code, std::string_view key, std::string_view value,
           Buffer& out) {
  const ReplyHeader header{.code = code, .key_size = key.size(), .value_size = value.size()};
  Writer writer(out, header.packet_size());
  header.Write(command, writer).Text(key).Text(value);
}

char* WriteGet(const Command& command, const Result& result, Buffer& out) {
  const bool with_key = command.opcode == kGetKey || command.opcode == kGetKeyQuietly ||
                        command.opcode == kGetKeyAndTouch ||
                        command.opcode == kGetKeyAndTouchQuietly;
  const std::string_view key = with_key ? command.key : "";
  if (result.status == Status::kNotFound) {
    const Error error = ErrorOf(result.status);
    if (!command.quiet) Write(command, error.code, key, with_key ? "" : error.message, out);
    return nullptr;
  }
  const ReplyHeader header{.extras_size = sizeof result.flags,
                           .key_size = key.size(),
                           .value_size = result.has_value ? result.value_size : 0,
                           .cas = result.cas};
  Writer writer(out, header.packet_size());
  return header.Write(command, writer).Fixed(result.flags).Text(key).Skip(header.value_size);
}

// Where the text protocol says only that nothing was stored, this one says why.
Status ReasonOf(const Command& command, Status status) {
  if (status != Status::kNotStored) return status;
  if (command.mode == StoreMode::kAdd) return Status::kExists;
  return command.mode == StoreMode::kReplace ? Status::kNotFound : status;
}

}  // namespace

char* WriteReply(const Command& command, const Result& result, Buffer& out) {
  if (command.op == Op::kGet &&
      (result.status == Status::kOk || result.status == Status::kNotFound)) {
    return WriteGet(command, result, out);
  }
  if (result.status != Status::kOk) {
    WriteError(command, ReasonOf(command, result.status), out);
  } else if (!command.quiet) {
    const bool has_number = command.op == Op::kIncrement || command.op == Op::kDecrement;
    const ReplyHeader header{.value_size = has_number ? sizeof result.number : 0,
                             .cas = result.cas};
    Writer writer(out, header.packet_size());
    header.Write(command, writer);
    if (has_number) writer.Fixed(result.number);
  }
  return nullptr;
}

void WritePacket(const Command& command, std::string_view key, std::string_view value,
                 Buffer& out) {
  Write(command, 0, key, value, out);
}

void WriteError(const Command& command, Status status, Buffer& out) {
  const Error error = ErrorOf(status);
  Write(command, error.code, "", error.message, out);
}

}  // namespace halocache::protocol::binary
