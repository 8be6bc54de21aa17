#pragma once

#include <deque>
#include <memory>

#include "absl/status/statusor.h"
#include "tools/halobench/trace/line_reader.h"
#include "tools/halobench/trace/row_parser.h"
#include "tools/halobench/trace/trace.h"

namespace halocache::bench {

// How a trace file is to be read.
struct Layout {
  std::unique_ptr<RowParser> parser;
  std::size_t titles = 0;
  std::size_t leading_lines = 0;  // The titles, and a header if there is one.
};

// Works out a file's layout from its first lines, of which there must be at least one. Where they
// could be read in two ways, fails and names the option that settles it.
absl::StatusOr<Layout> FindLayout(const std::deque<Line>& sample, const TraceOptions& options);

}  // namespace halocache::bench
