#pragma once

#include <arpa/inet.h>

#include <cstdint>
#include <cstring>
#include <string_view>

#include "proto/net/buffer.h"

// The framing of the binary protocol.
namespace halocache::bench::binary {

enum class Opcode : std::uint8_t {
  kGet = 0x00,
  kSet = 0x01,
  kNoop = 0x0a,
  kVersion = 0x0b,
  kGetKeyQuietly = 0x0d,
  kStat = 0x10,
  kSaslLogin = 0x21,
};

enum class Status : std::uint16_t {
  kOk = 0x00,
  kNotFound = 0x01,
  kInvalid = 0x04,
  kUnauthenticated = 0x20,
  kUnknownCommand = 0x81,
};

inline constexpr std::uint8_t kRequestMagic = 0x80;
inline constexpr std::uint8_t kResponseMagic = 0x81;

// Numbers are big-endian.
struct Header {
  std::uint8_t magic;
  Opcode opcode;
  std::uint16_t key_bytes;
  std::uint8_t extras_bytes;
  std::uint8_t data_type;
  std::uint16_t status;
  std::uint32_t body_bytes;
  std::uint32_t opaque;
  std::uint64_t cas;
};
static_assert(sizeof(Header) == 24);

// Appends all but the value, with zeros for extras.
inline void AppendRequest(Opcode opcode, std::string_view key, net::Buffer& out,
                          std::uint8_t extras_bytes = 0, std::size_t value_bytes = 0) {
  const Header header{.magic = kRequestMagic,
                      .opcode = opcode,
                      .key_bytes = htons(key.size()),
                      .extras_bytes = extras_bytes,
                      .body_bytes = htonl(extras_bytes + key.size() + value_bytes)};
  std::memcpy(out.Extend(sizeof header).data(), &header, sizeof header);
  std::ranges::fill(out.Extend(extras_bytes), 0);
  out << key;
}

}  // namespace halocache::bench::binary
