#include "node/agent/log.h"

#include <spdlog/spdlog.h>

#include "absl/strings/escaping.h"

namespace halocache::agent {

void Log(ring::Severity severity, const std::string& text) {
  spdlog::default_logger_raw()->log(
      severity == ring::Severity::kWarning ? spdlog::level::warn : spdlog::level::info, text);
}

std::string Quote(const std::string& text) {
  constexpr std::size_t kLimit = 200;
  return "'" + absl::CHexEscape(text.substr(0, kLimit)) + (text.size() > kLimit ? "...'" : "'");
}

}  // namespace halocache::agent
