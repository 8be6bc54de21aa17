#pragma once

#include <string>
#include <string_view>

#include "absl/functional/function_ref.h"
#include "absl/status/statusor.h"
#include "tools/halobench/wire/access.h"

namespace halocache::bench {

// Sends one request, and returns its reply.
using Asker = absl::FunctionRef<absl::StatusOr<std::string>(std::string_view request)>;

// The first words on a connection. They see a TLS handshake through, and log in if the server asks
// for that, so that neither is timed.
absl::Status Greet(const std::string& address, const Access& access, Asker ask);

// Whether `input` is the whole of a reply to Greet, or else cannot become one.
bool EndsGreeting(const Protocol& protocol, std::string_view input);

}  // namespace halocache::bench
