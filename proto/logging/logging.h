#pragma once

#include <map>
#include <mutex>
#include <string>

#include "absl/strings/string_view.h"
#include "ring/effects.h"

namespace halocache::logging {

// Writes one line through spdlog's default logger.
void Log(ring::Severity severity, const std::string& text);

// The start of `text`, in quotes and as printable ASCII.
std::string Quote(const std::string& text);

// Warnings that a stranger can provoke. The log takes each at most once a minute, and only so many.
// Thread-safe.
class Complaints {
 public:
  void Add(const std::string& line);
  // `peer` is an ip:port. The port, which differs each time, is left out.
  void Refused(const std::string& peer, const char* where, absl::string_view why);

 private:
  std::mutex mutex_;
  std::map<std::string, ring::Instant> logged_at_;
};

}  // namespace halocache::logging
