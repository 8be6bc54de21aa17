#pragma once

#include <memory>

#include "absl/status/statusor.h"
#include "node/http/subject.h"
#include "proto/net/address.h"

namespace halocache::http {

// A node's HTTP port: the ring page, the metrics and the probes, from one thread of its own.
class Service {
 public:
  // What `subject` refers to must outlive the service.
  static absl::StatusOr<std::unique_ptr<Service>> Start(const net::HostPort& listen,
                                                        Subject subject);
  virtual ~Service() = default;

  virtual net::Address address() const = 0;
};

}  // namespace halocache::http
