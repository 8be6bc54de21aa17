#pragma once

#include "tools/halobench/trace/row_parser.h"

namespace halocache::bench {

// Reads the common and combined log formats of Apache and nginx. A request is a GET that was
// answered with 200 or 304; its key is the URL, and its size that of the response.
class AccessLogParser final : public RowParser {
 public:
  absl::StatusOr<Row> Parse(std::string_view line) override;
  std::string Describe() const override { return "access log"; }
};

}  // namespace halocache::bench
