#include "tools/halobench/cli/source_flags.h"

#include <unistd.h>

#include <algorithm>
#include <filesystem>

#include "absl/strings/ascii.h"
#include "tools/halobench/quote.h"
#include "tools/halobench/trace/table.h"
#include "tools/halobench/wire/protocol.h"
#include "tools/halobench/workload/named_workload.h"

namespace halocache::bench {
namespace {

absl::StatusOr<TraceFormat> ParseFormat(const std::string& text) {
  const std::string name = absl::AsciiStrToLower(text);
  if (name == "csv") return TraceFormat::kCsv;
  if (name == "keys") return TraceFormat::kKeys;
  if (name == "twitter") return TraceFormat::kTwitter;
  if (name == "apache") return TraceFormat::kAccessLog;
  return absl::InvalidArgumentError(Quote(text) + " is not csv, keys, twitter or apache");
}

}  // namespace

std::vector<Flag> SourceFlags::Flags(const std::vector<Flag>& others) {
  std::vector<Flag> flags{
      {"source", "NAME", "A trace file, - for standard input, or a workload",
       Parsed(name_, AnyText)},
      {"-w,--warmup", "N", "Requests to run first, uncounted [0]", Parsed(warmup_, Count(0))},
      {"-n,--requests", "N", "Requests to count after those [all]", Parsed(requests_, Count(1))},
      {"-k,--keys", "N", "Workloads: the number of keys", Parsed(keys_, Count(1, UINT32_MAX))},
      {"--seed", "N", "Workloads: the same seed gives the same requests [1]",
       Parsed(seed_, Count(0))},
      {"--format", "NAME", "Traces: csv, keys, twitter or apache [detected]",
       Parsed(format_, ParseFormat)},
      {"--columns", "NAME,...", "Traces: the columns of a CSV file that has no header",
       Appended(columns_, AnyText), true},
      {"--value-size", "BYTES", "Traces: the size of a value that has none [100]",
       Parsed(value_bytes_, Bytes(0, kMaxValueBytes))},
  };
  flags.insert(flags.end(), others.begin(), others.end());
  return flags;
}

absl::Status SourceFlags::Check() const {
  if (name_.empty()) {
    return absl::InvalidArgumentError("name a trace file or a workload.\n" + ListWorkloads());
  }
  if (is_workload()) {
    return format_ || !columns_.empty() || value_bytes_
               ? absl::InvalidArgumentError("--format, --columns and --value-size are for traces")
               : absl::OkStatus();
  }
  if (name_ != "-" && name_.find_first_of("./") == std::string::npos &&
      access(name_.c_str(), F_OK) != 0) {
    return absl::InvalidArgumentError(Quote(name_) + " is neither a file nor a workload.\n" +
                                      ListWorkloads());
  }
  if (keys_ || seed_) return absl::InvalidArgumentError("--keys and --seed are for workloads");
  if (columns_.empty()) return absl::OkStatus();
  if (format_.value_or(TraceFormat::kCsv) != TraceFormat::kCsv) {
    return absl::InvalidArgumentError("--columns is for --format csv");
  }
  return Columns::Named(columns_).status();
}

absl::StatusOr<std::unique_ptr<RequestSource>> SourceFlags::Open() const {
  if (is_workload()) {
    WorkloadOptions options{.keys = keys_, .warmup = warmup_, .requests = requests_};
    if (seed_) options.seed = *seed_;
    return MakeWorkload(name_, options);
  }
  TraceOptions options{.columns = columns_, .warmup = warmup_, .requests = requests_};
  if (format_) options.format = *format_;
  if (value_bytes_) options.default_value_bytes = *value_bytes_;
  return OpenTrace(name_, options);
}

std::string SourceFlags::ListWorkloads() {
  std::string text = "Workloads:";
  for (const std::string_view name : WorkloadNames()) text.append(" ").append(name);
  return text;
}

bool SourceFlags::is_stream() const {
  std::error_code none;
  return name_ == "-" || std::filesystem::is_other(name_, none);
}

bool SourceFlags::is_workload() const { return std::ranges::count(WorkloadNames(), name_) > 0; }

}  // namespace halocache::bench
