#pragma once

#include <optional>
#include <string>
#include <vector>

#include "tools/halobench/trace/row_parser.h"

namespace halocache::bench {

// Where in a row the fields that matter are.
struct Columns {
  std::vector<std::string> names;
  std::size_t key = 0;
  std::optional<std::size_t> size;
  std::optional<std::size_t> cost;
  std::optional<std::size_t> operation;

  // Matches names in any case and punctuation. Fails if no column is the key, if two mean the same,
  // or if one looks like a size or cost in other units.
  static absl::StatusOr<Columns> Named(std::vector<std::string> names);

  // How many of `names` are known ones, or 0 if none is the key.
  static std::size_t CountKnown(const std::vector<std::string>& names);
};

// Reads rows of separated fields: CSV, Twitter's cache traces, or a lone column of keys.
class TableParser final : public RowParser {
 public:
  TableParser(Columns columns, char separator)
      : columns_(std::move(columns)), separator_(separator) {}

  static TableParser ForKeys();
  static TableParser ForTwitter(char separator);

  absl::StatusOr<Row> Parse(std::string_view line) override;
  bool FinishesRow(const std::string& line) override;
  std::string Describe() const override;

 private:
  absl::Status FitToColumns();
  absl::Status ReadNumber(const char* name, std::optional<std::size_t> column,
                          std::optional<std::uint32_t>& number) const;
  bool IsTotal(const Row& row) const;

  Columns columns_;
  char separator_;
  bool twitter_ = false;
  std::vector<std::string> fields_;
  std::uint64_t sum_of_numbers_ = 0;  // Of all sizes and costs so far.
};

}  // namespace halocache::bench
