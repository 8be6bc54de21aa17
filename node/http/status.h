#pragma once

#include <string>

#include "node/agent/overview.h"
#include "node/http/subject.h"

namespace halocache::http {

// All that the page shows, as JSON. `overview` is null for a lone node.
std::string WriteStatus(const Subject& subject, const agent::Overview* overview);

}  // namespace halocache::http
