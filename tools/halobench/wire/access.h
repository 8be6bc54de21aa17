#pragma once

#include <chrono>
#include <optional>

#include "client/tls.h"
#include "halocache/options.h"
#include "tools/halobench/wire/protocol.h"

namespace halocache::bench {

// How to talk to a server.
struct Access {
  const Protocol* protocol = &TextProtocol();
  std::chrono::milliseconds timeout{10'000};  // For connecting, and then for each batch.
  std::optional<client::TlsContext> tls;
  std::optional<Login> login;
};

}  // namespace halocache::bench
