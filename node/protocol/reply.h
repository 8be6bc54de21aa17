#pragma once

#include <cstdint>
#include <string_view>

#include "node/protocol/command.h"
#include "node/protocol/fields.h"

// Results to bytes, in the form that the command asks for.
namespace halocache::protocol {

// For a keyed command. If `result` has a value, returns where the caller must put it.
char* WriteReply(const Command& command, const Result& result, Buffer& out);

// For any other. A text client is sent `line`, and a binary one `status`.
void WriteOutcome(const Command& command, Status status, std::string_view line, Buffer& out);

// The reply that came with a kReply or kClose.
void WriteKnownReply(const Command& command, Buffer& out);

// Writes the reply to a stats command: Add each, then End.
class StatsWriter {
 public:
  StatsWriter(const Command& command, Buffer& out) : command_(command), out_(out) {}

  void Add(std::string_view name, std::string_view value);
  void Add(std::string_view name, std::uint64_t value);
  void End();

 private:
  const Command& command_;
  Buffer& out_;
};

}  // namespace halocache::protocol
