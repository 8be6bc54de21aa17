#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <string_view>

#include "absl/status/statusor.h"

namespace halocache::bench {

struct Row {
  enum class Kind {
    kRequest,
    kOther,       // Well formed, but no read: a write, a failed HTTP request, a header or total.
    kUnfinished,  // A quoted field goes on in the next line.
  };

  Kind kind = Kind::kRequest;
  std::string_view key;  // Any bytes, at least one.
  std::optional<std::uint32_t> value_bytes;
  std::optional<std::uint32_t> cost_us;
};

// Reads the rows of one trace format.
class RowParser {
 public:
  virtual ~RowParser() = default;

  // The key lasts until `line` changes, or the next call.
  virtual absl::StatusOr<Row> Parse(std::string_view line) = 0;

  // Whether a row that is unfinished so far ends with `line`.
  virtual bool FinishesRow(const std::string& /*line*/) { return true; }

  virtual std::string Describe() const = 0;
};

}  // namespace halocache::bench
