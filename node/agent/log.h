#pragma once

#include <string>

#include "ring/effects.h"

namespace halocache::agent {

// Writes one line through spdlog's default logger.
void Log(ring::Severity severity, const std::string& text);

// The start of `text`, in quotes and as printable ASCII.
std::string Quote(const std::string& text);

}  // namespace halocache::agent
