#pragma once

#include <string>
#include <string_view>

#include "absl/status/statusor.h"
#include "proto/net/file_descriptor.h"

namespace halocache::bench {

// A file that child processes inherit, and that leaves nothing behind however the run ends.
class MemoryFile {
 public:
  static absl::StatusOr<MemoryFile> Create(std::string_view content = "");

  int descriptor() const { return file_.get(); }

  // Holds in this process, and in those that it starts from now on.
  std::string path() const { return "/proc/self/fd/" + std::to_string(file_.get()); }

  // The last 64 KiB.
  std::string Tail() const;

 private:
  net::FileDescriptor file_;
};

}  // namespace halocache::bench
