#include "tests/fuzz/commands.h"

#include <algorithm>
#include <array>
#include <cstdint>

#include "node/protocol/peer.h"
#include "node/protocol/reply.h"
#include "tests/fuzz/require.h"

namespace halocache::fuzz {
namespace {

using protocol::Command;
using protocol::Form;

std::string_view TakeWord(std::string_view& line) {
  const std::string_view word = line.substr(0, line.find(' '));
  line.remove_prefix(std::min(word.size() + 1, line.size()));
  return word;
}

bool StartsAReply(std::string_view word) {
  constexpr std::array kWords = {"STORED",  "NOT_STORED",   "EXISTS",       "NOT_FOUND", "DELETED",
                                 "TOUCHED", "END",          "OK",           "SAME",      "VERSION",
                                 "ERROR",   "CLIENT_ERROR", "SERVER_ERROR", "HD",        "EN",
                                 "NF",      "NS",           "EX",           "ME",        "MN"};
  return std::ranges::find(kWords, word) != kWords.end() ||
         (!word.empty() && word.find_first_not_of("0123456789") == word.npos);
}

// One line, or a line and the data that it announces; then the END of a classic get.
void CheckText(const Command& command, std::string_view reply, std::string_view value) {
  if (command.last_key) {
    REQUIRE(reply.ends_with("END\r\n"));
    reply.remove_suffix(5);
  }
  if (reply.empty()) {
    REQUIRE(command.quiet || command.form == Form::kValue || command.form == Form::kValueWithCas);
    return;
  }
  const std::size_t line_feed = reply.find('\n');
  REQUIRE(line_feed != reply.npos && line_feed > 0 && reply[line_feed - 1] == '\r');
  std::string_view line = reply.substr(0, line_feed - 1);
  const std::string_view data = reply.substr(line_feed + 1);
  const std::string_view first = TakeWord(line);
  if (first != "VALUE" && first != "VA") {
    REQUIRE(StartsAReply(first) && data.empty());
    return;
  }
  if (first == "VALUE") {
    REQUIRE(TakeWord(line) == command.key);
    TakeWord(line);
  }
  REQUIRE(data.ends_with("\r\n") && TakeWord(line) == std::to_string(data.size() - 2));
  REQUIRE(command.op != protocol::Op::kGet || data.substr(0, data.size() - 2) == value);
}

// One packet, which names its request.
void CheckPacket(const Command& command, std::string_view reply, std::string_view value) {
  constexpr std::size_t kHeaderSize = 24;
  if (reply.empty()) return REQUIRE(command.quiet);
  REQUIRE(reply.size() >= kHeaderSize && reply.ends_with(value));
  const auto field = [reply](std::size_t offset, std::size_t size) {
    std::size_t number = 0;
    for (const std::uint8_t byte : reply.substr(offset, size)) number = number << 8 | byte;
    return number;
  };
  REQUIRE(field(0, 1) == 0x81 && field(1, 1) == command.opcode && field(12, 4) == command.opaque);
  REQUIRE(field(8, 4) == reply.size() - kHeaderSize);
  REQUIRE(field(2, 2) + field(4, 1) + value.size() <= field(8, 4));
}

std::string Checked(const Command& command, const net::Buffer& reply, std::string_view value) {
  (command.form == Form::kBinary ? CheckPacket : CheckText)(command, reply.view(), value);
  return std::string(reply.view());
}

}  // namespace

std::string MeaningOf(const Command& command) {
  std::string meaning;
  Note(meaning, command.op, command.options, command.key, command.value);
  if (command.writes() || command.Has(protocol::kRecache) || command.Has(protocol::kChooseCas)) {
    Note(meaning, command.mode, command.flags, command.ttl, command.vivify_ttl, command.recache_ttl,
         command.cost_microseconds, command.cas, command.new_cas, command.delta, command.initial);
  }
  return meaning;
}

void CheckForwarding(const Command& command) {
  net::Buffer sent;
  protocol::peer::WriteCommand(command, sent);
  protocol::Reader reader(sent.view());
  Command received;
  REQUIRE(protocol::peer::ReadCommand(reader, received) && reader.rest().empty());
  REQUIRE(MeaningOf(received) == MeaningOf(command));
}

std::string CheckedReply(const Command& command, const protocol::Result& result,
                         std::string_view value) {
  net::Buffer reply;  // A new one has no room to spare, so that ASan sees an overrun.
  char* const gap = protocol::WriteReply(command, result, reply);
  REQUIRE((gap != nullptr) == result.has_value || value.empty());
  if (result.has_value) std::ranges::copy(value, gap);
  return Checked(command, reply, value);
}

std::string CheckedKnownReply(const Command& command) {
  net::Buffer reply;
  protocol::WriteKnownReply(command, reply);
  return Checked(command, reply, {});
}

}  // namespace halocache::fuzz
