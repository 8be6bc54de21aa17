#pragma once

#include <cstddef>
#include <cstdint>
#include <string_view>

#include "node/protocol/command.h"
#include "node/protocol/fields.h"

namespace halocache::protocol::binary {

inline constexpr std::uint8_t kRequestMagic = 0x80;
inline constexpr std::uint8_t kResponseMagic = 0x81;
inline constexpr std::size_t kHeaderBytes = 24;

enum Opcode : std::uint8_t {
  kGet = 0x00,
  kSet = 0x01,
  kAdd = 0x02,
  kReplace = 0x03,
  kDelete = 0x04,
  kIncrement = 0x05,
  kDecrement = 0x06,
  kQuit = 0x07,
  kFlush = 0x08,
  kGetQuietly = 0x09,
  kNoop = 0x0a,
  kVersion = 0x0b,
  kGetKey = 0x0c,
  kGetKeyQuietly = 0x0d,
  kAppend = 0x0e,
  kPrepend = 0x0f,
  kStat = 0x10,
  kSetQuietly = 0x11,
  kAddQuietly = 0x12,
  kReplaceQuietly = 0x13,
  kDeleteQuietly = 0x14,
  kIncrementQuietly = 0x15,
  kDecrementQuietly = 0x16,
  kQuitQuietly = 0x17,
  kFlushQuietly = 0x18,
  kAppendQuietly = 0x19,
  kPrependQuietly = 0x1a,
  kTouch = 0x1c,
  kGetAndTouch = 0x1d,
  kGetAndTouchQuietly = 0x1e,
  kListMechanisms = 0x20,
  kAuthenticate = 0x21,
  kAuthenticationStep = 0x22,
  kGetKeyAndTouch = 0x23,
  kGetKeyAndTouchQuietly = 0x24,
};

// The reply to a keyed command. Returns where its value goes, if it has one.
char* WriteReply(const Command& command, const Result& result, Buffer& out);

// A reply with no more than a key and a value, or an error with its usual message.
void WritePacket(const Command& command, std::string_view key, std::string_view value, Buffer& out);
void WriteError(const Command& command, Status status, Buffer& out);

}  // namespace halocache::protocol::binary
