#pragma once

#include <memory>
#include <optional>
#include <string>

#include "absl/status/statusor.h"
#include "proto/net/buffer.h"

namespace halocache::bench {

// Bytes that are read a piece at a time.
class ByteStream {
 public:
  virtual ~ByteStream() = default;

  // What has been read. The caller consumes it.
  net::Buffer& buffer() { return buffer_; }

  // Reads on, which need not add to the buffer. Returns false at the end.
  virtual absl::StatusOr<bool> Fill() = 0;

  // How much of the underlying file has been read, if it has a size.
  virtual std::optional<double> fraction() const = 0;

 private:
  net::Buffer buffer_;
};

// Opens a file, or standard input for "-". Undoes gzip, zstd, UTF-16 and UTF-32, all known by
// their first bytes; any other text passes unchanged. Errors do not name the file.
absl::StatusOr<std::unique_ptr<ByteStream>> OpenText(const std::string& path);

}  // namespace halocache::bench
