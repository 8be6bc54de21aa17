#include "tools/haloctl/output.h"

#include <unistd.h>

#include <algorithm>
#include <cstdlib>
#include <iostream>

#include <nlohmann/json.hpp>

#include "absl/strings/ascii.h"
#include "absl/strings/str_cat.h"
#include "absl/strings/str_format.h"
#include "tools/haloctl/terminal.h"

namespace halocache::ctl {

void PrintJson(const Json& value) {
  std::cout << value.dump(-1, ' ', true, Json::error_handler_t::replace) << std::endl;
}

void Complain(std::string_view text) { std::cerr << "haloctl: " << Printable(text) << '\n'; }

std::string Printable(std::string_view text) {
  std::string printable;
  for (const char c : text) {
    const auto byte = static_cast<unsigned char>(c);
    printable += absl::ascii_isprint(byte) ? std::string(1, c) : absl::StrFormat("\\x%02x", byte);
  }
  return printable;
}

std::string Percent(double fraction) { return absl::StrFormat("%.1f%%", 100 * fraction); }

std::string Rounded(double number) { return absl::StrFormat("%.0f", number); }

std::string Mebibytes(std::uint64_t bytes) {
  return Rounded(static_cast<double>(bytes) / (1 << 20));
}

std::string Bytes(std::uint64_t bytes) {
  if (bytes < 1024) return absl::StrCat(bytes, " B");
  double amount = static_cast<double>(bytes) / 1024;
  const char* prefix = "KMGTPE";
  for (; amount >= 1024; ++prefix) amount /= 1024;
  return absl::StrFormat("%.1f %ciB", amount, *prefix);
}

std::string Counted(std::uint64_t count, const std::string& noun) {
  return absl::StrCat(count, " ", noun, count == 1 ? "" : "s");
}

std::string Paint(const std::string& text, Tone tone) {
  static const bool colourful = [] {
    const char* const refusal = std::getenv("NO_COLOR");
    return IsScreen(STDOUT_FILENO) && (refusal == nullptr || *refusal == '\0');
  }();
  if (!colourful || tone == Tone::kPlain || text.empty()) return text;
  return absl::StrCat("\x1b[", static_cast<int>(tone), "m", text, "\x1b[0m");
}

std::vector<std::string> Tabulate(const std::vector<std::string>& headings,
                                  const std::vector<Row>& rows) {
  std::vector<std::string> lines(rows.size() + 1);
  for (std::size_t column = 0; column < headings.size(); ++column) {
    const bool right = headings[column].starts_with('>');
    std::vector<Cell> cells{{headings[column].substr(right ? 1 : 0), Tone::kStrong}};
    for (const Row& row : rows) cells.push_back({Printable(row[column].text), row[column].tone});
    std::size_t width = 0;
    for (const Cell& cell : cells) width = std::max(width, cell.text.size());
    for (std::size_t i = 0; i < cells.size(); ++i) {
      const std::string padding(width - cells[i].text.size(), ' ');
      const std::string text = Paint(cells[i].text, cells[i].tone);
      absl::StrAppend(&lines[i], right ? padding + text : text + padding, "  ");
    }
  }
  for (std::string& line : lines) absl::StripTrailingAsciiWhitespace(&line);
  return lines;
}

void PrintTable(const std::vector<std::string>& headings, const std::vector<Row>& rows) {
  for (const std::string& line : Tabulate(headings, rows)) std::cout << line << '\n';
}

}  // namespace halocache::ctl
