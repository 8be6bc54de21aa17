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

// `text` with all but printable ASCII escaped, so that no key or name can drive the terminal.
std::string Printable(std::string_view text);

std::string Percent(double fraction);
std::string Mebibytes(std::uint64_t bytes);

// Prints the rows in aligned columns. A heading that starts with '>' is set, without it, to the
// right. Cells are made printable.
void PrintTable(const std::vector<std::string>& headings,
                const std::vector<std::vector<std::string>>& rows);

// One line on standard error that is overwritten, and in the end erased. Only on a terminal.
class Progress {
 public:
  Progress();
  ~Progress() { Show(""); }

  void Show(const std::string& text) const;

 private:
  bool terminal_;
};

}  // namespace halocache::ctl
