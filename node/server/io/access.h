#pragma once

#include <optional>

#include "node/server/io/connection_registry.h"
#include "node/server/io/password_file.h"
#include "node/server/io/tls.h"
#include "node/server/settings.h"

namespace halocache::server {

// What a client must pass to be served: a free seat, TLS and a login.
struct Access {
  explicit Access(const Settings& settings)
      : registry(settings.max_connections), tls(settings.tls) {}

  ConnectionRegistry registry;
  TlsContext tls;
  std::optional<PasswordFile> passwords;  // Fixed before the first connection.
};

}  // namespace halocache::server
