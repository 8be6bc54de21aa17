#pragma once

#include <memory>
#include <string>
#include <vector>

#include "absl/status/statusor.h"
#include "tools/halobench/cli/flags.h"
#include "tools/halobench/trace/trace.h"
#include "tools/halobench/workload/request_source.h"

namespace halocache::bench {

// The part of a command line that picks a trace file or a named workload.
class SourceFlags {
 public:
  // Returns this object's flags, followed by `others`.
  std::vector<Flag> Flags(const std::vector<Flag>& others);

  absl::Status Check() const;

  // Whether the source is one that can be read only once.
  bool is_stream() const;

  // Each call starts from the first request.
  absl::StatusOr<std::unique_ptr<RequestSource>> Open() const;

  const std::string& name() const { return name_; }
  std::uint64_t warmup() const { return warmup_; }

  // A line for the help.
  static std::string ListWorkloads();

 private:
  bool is_workload() const;

  std::string name_;
  std::uint64_t warmup_ = 0;
  std::optional<std::uint64_t> requests_;
  std::optional<std::uint32_t> keys_;
  std::optional<std::uint64_t> seed_;
  std::optional<TraceFormat> format_;
  std::vector<std::string> columns_;
  std::optional<std::uint32_t> value_bytes_;
};

}  // namespace halocache::bench
