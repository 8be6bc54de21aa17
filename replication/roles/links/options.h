#pragma once

#include <cstdint>
#include <string>

#include "proto/security/credentials.h"
#include "replication/transport/verbs.h"

namespace halocache::replication {

enum class Transport : std::uint8_t { kAuto, kRdma, kTcp };

struct LinkOptions {
  Transport transport = Transport::kAuto;
  std::uint16_t log_port = 0;  // Where followers pull over TCP. 0 takes a free one.
  VerbsOptions verbs;
};

// The transports that this node can use.
struct Transports {
  bool tcp = true;
  VerbsDevice* verbs = nullptr;
  std::string why_not_verbs;
  security::Credentials credentials;  // For TCP. What verbs need travels in the offer.
};

}  // namespace halocache::replication
