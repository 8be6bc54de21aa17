#include "proto/logging/logging.h"

#include <spdlog/spdlog.h>

#include "absl/strings/escaping.h"
#include "absl/strings/str_cat.h"
#include "proto/net/clock.h"

namespace halocache::logging {

void Log(ring::Severity severity, const std::string& text) {
  spdlog::default_logger_raw()->log(
      severity == ring::Severity::kWarning ? spdlog::level::warn : spdlog::level::info, text);
}

std::string Quote(const std::string& text) {
  constexpr std::size_t kLimit = 200;
  return "'" + absl::CHexEscape(text.substr(0, kLimit)) + (text.size() > kLimit ? "...'" : "'");
}

void Complaints::Add(const std::string& line) {
  constexpr std::size_t kMostLines = 64;
  const ring::Instant now = net::Now();
  const std::lock_guard lock(mutex_);
  std::erase_if(logged_at_,
                [&](const auto& entry) { return now - entry.second > std::chrono::minutes(1); });
  if (logged_at_.size() < kMostLines && logged_at_.try_emplace(line, now).second) {
    Log(ring::Severity::kWarning, line);
  }
}

void Complaints::Refused(const std::string& peer, const char* where, absl::string_view why) {
  Add(absl::StrCat("refused ", peer.substr(0, peer.rfind(':')), " ", where, ": ", why));
}

}  // namespace halocache::logging
