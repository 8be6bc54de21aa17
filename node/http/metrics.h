#pragma once

#include <string>

#include "node/agent/overview.h"
#include "node/http/subject.h"

namespace halocache::http {

// In Prometheus's text format. Without an `overview`, those of the ring are left out.
std::string WriteMetrics(const Subject& subject, const agent::Overview* overview);

}  // namespace halocache::http
