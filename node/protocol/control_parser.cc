#include "node/protocol/control_parser.h"

#include <cstdint>
#include <string>

namespace halocache::protocol {
namespace {

// Whether `words` has from `fewest` to one more, which may be noreply.
bool Admit(const Words& words, std::size_t fewest, Command& command) {
  const std::size_t count = words.Count();
  if (count < fewest || count > fewest + 1) return false;
  command.quiet = words.Last() == "noreply";
  return true;
}

// A command whose one argument is a number.
void ParseSetting(Op op, Words words, std::string_view error, Command& command) {
  if (!Admit(words, 1, command)) return;
  command.op = op;
  std::uint32_t number = 0;
  if (!ParseNumber(words.Next(), number)) Reply(command, error);
  command.delta = number;
}

void ParseFlush(Words words, Command& command) {
  if (!words.empty() && !Admit(words, 1, command)) return;
  command.op = Op::kFlush;
  const bool has_delay = words.Count() > (command.quiet ? 1 : 0);
  if (has_delay && !ParseTtl(words.Next(), command.ttl)) Reply(command, kBadTtl);
}

void ParseSlabs(Words words, Command& command) {
  const std::string_view action = words.Next();
  if (action == "automove") return ParseSetting(Op::kAutomove, words, kBadFormat, command);
  if (action != "reassign" || words.Count() != 2) return;
  std::int32_t from = 0;
  std::int32_t to = 0;
  if (!ParseNumber(words.Next(), from) || !ParseNumber(words.Next(), to)) {
    return Reply(command, kBadFormat);
  }
  if (from == to) return Reply(command, "SAME src and dst class are identical");
  command.op = Op::kMovePage;
  command.initial = from == -1 ? 0 : from < 1 ? UINT32_MAX : from;
  command.delta = to < 1 ? UINT32_MAX : to;
}

// memcached's LRU and its crawler have no counterpart to tune, but scripts expect to be heard.
void ParseCrawler(Words words, Command& command) {
  const std::string_view action = words.Next();
  const std::size_t count = words.Count();
  if (action == "metadump" && count == 1) {
    command.op = Op::kDumpKeys;
    command.text = words.Next();
  } else if ((count == 0 && (action == "enable" || action == "disable")) ||
             (count == 1 && (action == "crawl" || action == "sleep" || action == "tocrawl"))) {
    Reply(command, "OK");
  }
}

void ParseShutdown(Words words, Command& command) {
  command.op = Op::kShutdown;
  if (!words.empty() && words.Next() != "graceful") {
    Reply(command, "CLIENT_ERROR invalid shutdown mode");
  }
}

}  // namespace

void ParseControl(std::string_view verb, Words words, Command& command) {
  static const std::string kVersionLine = "VERSION " + std::string(kProtocolVersion);
  Reply(command, kUnknownCommand);
  if (verb == "version") {
    Reply(command, kVersionLine);
  } else if (verb == "stats") {
    command = {.op = Op::kStats, .text = words.rest()};
  } else if (verb == "flush_all") {
    ParseFlush(words, command);
  } else if (verb == "verbosity") {
    ParseSetting(Op::kVerbosity, words, kBadFormat, command);
  } else if (verb == "cache_memlimit") {
    ParseSetting(Op::kMemoryLimit, words, kUnknownCommand, command);
  } else if (verb == "slabs") {
    ParseSlabs(words, command);
  } else if (verb == "lru_crawler") {
    ParseCrawler(words, command);
  } else if (verb == "config") {
    if (words.Next() == "get" && words.Next() == "cluster") command.op = Op::kListNodes;
  } else if (verb == "refresh_certs") {
    if (Admit(words, 0, command)) command.op = Op::kRefreshCertificates;
  } else if (verb == "shutdown") {
    ParseShutdown(words, command);
  } else if (verb == "quit" || words.Last().starts_with("HTTP/")) {
    // A web page can make a browser send any body here. The line before it gives that away.
    command = {.op = Op::kClose, .quiet = true};
  }
}

}  // namespace halocache::protocol
