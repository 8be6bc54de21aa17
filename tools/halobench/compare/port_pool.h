#pragma once

#include <cstddef>
#include <string>
#include <vector>

#include "absl/status/status.h"
#include "proto/net/file_descriptor.h"

namespace halocache::bench {

// Free ports of 127.0.0.1. While this lives, only a server that is told a number can listen there.
class PortPool {
 public:
  absl::Status Reserve(std::size_t count);

  // Returns the number of one that was reserved, and not yet taken.
  std::string Take();

 private:
  std::vector<net::FileDescriptor> holders_;
  std::size_t taken_ = 0;
};

}  // namespace halocache::bench
