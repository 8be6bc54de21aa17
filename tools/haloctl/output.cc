#include "tools/haloctl/output.h"

#include <unistd.h>

#include <algorithm>
#include <iostream>

#include <nlohmann/json.hpp>

#include "absl/strings/ascii.h"
#include "absl/strings/str_format.h"

namespace halocache::ctl {

void PrintJson(const Json& value) {
  std::cout << value.dump(-1, ' ', true, Json::error_handler_t::replace) << std::endl;
}

std::string Printable(std::string_view text) {
  std::string printable;
  for (const char c : text) {
    const auto byte = static_cast<unsigned char>(c);
    printable += absl::ascii_isprint(byte) ? std::string(1, c) : absl::StrFormat("\\x%02x", byte);
  }
  return printable;
}

std::string Percent(double fraction) { return absl::StrFormat("%.1f%%", 100 * fraction); }

std::string Mebibytes(std::uint64_t bytes) {
  return absl::StrFormat("%.0f", static_cast<double>(bytes) / (1 << 20));
}

void PrintTable(const std::vector<std::string>& headings,
                const std::vector<std::vector<std::string>>& rows) {
  std::vector<std::string> lines(rows.size() + 1);
  for (std::size_t column = 0; column < headings.size(); ++column) {
    const bool right = headings[column].starts_with('>');
    std::vector<std::string> cells{headings[column].substr(right ? 1 : 0)};
    for (const std::vector<std::string>& row : rows) cells.push_back(Printable(row[column]));
    const auto width = static_cast<int>(std::ranges::max(cells, {}, &std::string::size).size());
    for (std::size_t i = 0; i < cells.size(); ++i) {
      lines[i] += absl::StrFormat("%*s  ", right ? width : -width, cells[i]);
    }
  }
  for (const std::string& line : lines)
    std::cout << absl::StripTrailingAsciiWhitespace(line) << '\n';
}

Progress::Progress() : terminal_(isatty(STDERR_FILENO) == 1) {}

void Progress::Show(const std::string& text) const {
  constexpr std::size_t kWidth = 79;  // A line that wrapped could not be overwritten.
  if (terminal_) std::cerr << "\r\x1b[K" << Printable(text).substr(0, kWidth) << std::flush;
}

}  // namespace halocache::ctl
