#pragma once

#include <string>

#include "absl/status/statusor.h"

namespace halocache::bench {

// A new key, and a certificate for 127.0.0.1 that it signed itself, together in PEM.
absl::StatusOr<std::string> MakeLoopbackCertificate();

}  // namespace halocache::bench
