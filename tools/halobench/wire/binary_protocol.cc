#include <arpa/inet.h>

#include <cstring>

#include "tools/halobench/wire/binary_header.h"
#include "tools/halobench/wire/protocol.h"

namespace halocache::bench {
namespace {

using binary::Header;
using binary::Opcode;
using binary::Status;
using Kind = Reply::Kind;

constexpr std::uint8_t kSetExtrasBytes = 8;  // Flags and expiry.

bool Answers(Opcode opcode, RequestKind request) {
  switch (request) {
    case RequestKind::kGet:
      return opcode == Opcode::kGet;
    case RequestKind::kMultiGet:
      return opcode == Opcode::kGetKeyQuietly || opcode == Opcode::kNoop;
    case RequestKind::kSet:
      return opcode == Opcode::kSet;
    case RequestKind::kStats:
      return opcode == Opcode::kStat;
  }
  return false;
}

Kind KindOf(const Header& header) {
  switch (static_cast<Status>(ntohs(header.status))) {
    case Status::kOk:
      return header.opcode == Opcode::kGet || header.key_bytes != 0 ? Kind::kValue : Kind::kDone;
    case Status::kNotFound:
      return header.opcode == Opcode::kGet ? Kind::kDone : Kind::kUnexpected;
    case Status::kInvalid:
    case Status::kUnauthenticated:
    case Status::kUnknownCommand:
      return Kind::kUnexpected;
  }
  return Kind::kRefused;
}

class Binary final : public Protocol {
 public:
  std::string_view name() const override { return "binary"; }

  void AppendGet(std::span<const std::string_view> keys, net::Buffer& out) const override {
    if (keys.size() == 1) return AppendRequest(Opcode::kGet, keys.front(), out);
    for (const std::string_view key : keys) AppendRequest(Opcode::kGetKeyQuietly, key, out);
    AppendRequest(Opcode::kNoop, {}, out);
  }

  std::span<char> AppendSet(std::string_view key, std::size_t value_bytes,
                            std::optional<std::uint32_t> /*cost_us*/,
                            net::Buffer& out) const override {
    AppendRequest(Opcode::kSet, key, out, kSetExtrasBytes, value_bytes);
    return out.Extend(value_bytes);
  }

  void AppendStats(net::Buffer& out) const override { AppendRequest(Opcode::kStat, {}, out); }

  Reply Parse(std::string_view input, RequestKind request) const override {
    const auto unexpected = [input] { return Reply{.kind = Kind::kUnexpected, .value = input}; };
    // Checked first, since a text server's complaint may be shorter than a header.
    if (!input.empty() && static_cast<std::uint8_t>(input[0]) != binary::kResponseMagic) {
      return unexpected();
    }
    Header header;
    if (input.size() < sizeof header) return {};
    std::memcpy(&header, input.data(), sizeof header);

    const std::size_t key_start = sizeof header + header.extras_bytes;
    const std::size_t value_start = key_start + ntohs(header.key_bytes);
    const std::size_t end = sizeof header + ntohl(header.body_bytes);
    if (!Answers(header.opcode, request) || end < value_start ||
        end - value_start > kMaxValueBytes) {
      return unexpected();
    }
    if (input.size() < end) return {};

    const Kind kind = KindOf(header);
    const bool more = header.opcode == Opcode::kGetKeyQuietly ||
                      (header.opcode == Opcode::kStat && kind == Kind::kValue);
    return {kind, !more, end, input.substr(key_start, value_start - key_start),
            input.substr(value_start, end - value_start)};
  }
};

}  // namespace

const Protocol& BinaryProtocol() {
  static const Binary kProtocol;
  return kProtocol;
}

}  // namespace halocache::bench
