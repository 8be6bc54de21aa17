#pragma once

#include <cstdint>

namespace halocache::node {

enum class LogFormat : std::uint8_t { kText, kJson };

// Has spdlog's default logger write each message to standard error, as one line.
void StartLogging(LogFormat format);

}  // namespace halocache::node
