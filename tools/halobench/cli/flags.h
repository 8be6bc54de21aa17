#pragma once

#include <chrono>
#include <cstdint>
#include <functional>
#include <string>
#include <vector>

#include "absl/status/statusor.h"

namespace halocache::bench {

// One option of a command, described without the parser's types, which are slow to compile.
struct Flag {
  std::string names;  // "-c,--connections", or a bare word for a positional argument.
  std::string value;  // What help calls its value. Empty if it takes none.
  std::string help;
  std::function<absl::Status(const std::string&)> set;
  bool list = false;  // Takes several values, repeated or with commas, and sets each in turn.
  std::vector<std::string> excludes;  // Flags, listed earlier, that contradict it.
};

using Setter = decltype(Flag::set);

// Each of these returns a Setter that checks its text and stores it in `target`.

template <typename T>
Setter Constant(T& target, T value) {
  return [&target, value](const std::string&) {
    target = value;
    return absl::OkStatus();
  };
}

template <typename T, typename Parse>
Setter Parsed(T& target, Parse parse) {
  return [&target, parse](const std::string& text) {
    const auto value = parse(text);
    if (value.ok()) target = *value;
    return value.status();
  };
}

template <typename T, typename Parse>
Setter Appended(std::vector<T>& target, Parse parse) {
  return [&target, parse](const std::string& text) {
    const auto value = parse(text);
    if (value.ok()) target.push_back(*value);
    return value.status();
  };
}

// And these are, or return, a `parse` for them.

template <typename T>
using Parser = std::function<absl::StatusOr<T>(const std::string&)>;

Parser<std::uint64_t> Count(std::uint64_t min, std::uint64_t max = UINT64_MAX);
Parser<std::uint64_t> Bytes(std::uint64_t min, std::uint64_t max);
Parser<double> Real(double min, double max);
Parser<std::chrono::milliseconds> Duration();
inline absl::StatusOr<std::string> AnyText(const std::string& text) { return text; }

}  // namespace halocache::bench
