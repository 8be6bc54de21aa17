#pragma once

#include <cstdint>
#include <string>
#include <string_view>
#include <vector>

#include <nlohmann/json_fwd.hpp>

namespace halocache::ctl {

using Json = nlohmann::ordered_json;

// Prints one line of ASCII. Bytes that are not UTF-8 become U+FFFD.
void PrintJson(const Json& value);

// Prints one line on standard error, made printable.
void Complain(std::string_view text);

// `text` with all but printable ASCII escaped, so that no key or name can drive the terminal.
std::string Printable(std::string_view text);

std::string Percent(double fraction);
std::string Rounded(double number);
std::string Mebibytes(std::uint64_t bytes);
// In the unit that suits them: "12 B", "3.4 MiB".
std::string Bytes(std::uint64_t bytes);
// "1 node", "3 nodes".
std::string Counted(std::uint64_t count, const std::string& noun);

// The values are the terminal's codes.
enum class Tone : std::uint8_t {
  kPlain = 0,
  kStrong = 1,
  kFaint = 2,
  kBad = 31,
  kGood = 32,
  kWary = 33,
  kAccent = 36,
};

// `text` in colour, if standard output is a terminal that takes it and NO_COLOR is not set.
std::string Paint(const std::string& text, Tone tone);

struct Cell {
  std::string text;
  Tone tone = Tone::kPlain;
};
using Row = std::vector<Cell>;

// The headings and the rows in aligned columns, a line each. A heading that starts with '>' is set,
// without it, to the right. Cells are made printable.
std::vector<std::string> Tabulate(const std::vector<std::string>& headings,
                                  const std::vector<Row>& rows);
void PrintTable(const std::vector<std::string>& headings, const std::vector<Row>& rows);

}  // namespace halocache::ctl
