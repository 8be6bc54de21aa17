#pragma once

#include <cstdint>
#include <map>
#include <memory>
#include <mutex>
#include <string>
#include <thread>
#include <vector>

#include "absl/status/statusor.h"
#include "proto/logging/logging.h"
#include "proto/net/address.h"
#include "proto/net/file_descriptor.h"
#include "proto/rpc/rpc.h"
#include "ring/map/time.h"

namespace halocache::agent {

// Takes the connections to a cluster port that has TLS, on a thread of its own. gRPC does not say
// whose handshake it has refused, so this notes each connection as it hands it over, and logs those
// over which no call then comes. It decides nothing.
class TlsAcceptor {
 public:
  // `complaints` and the loop behind `adopt` must outlive it.
  static absl::StatusOr<std::unique_ptr<TlsAcceptor>> Start(const net::Address& address,
                                                            rpc::Loop::Adopter adopt,
                                                            logging::Complaints& complaints);
  ~TlsAcceptor();

  std::uint16_t port() const { return net::Address::LocalOf(listeners_.front().get()).port(); }

  // A call has come from this ip:port. Thread-safe.
  void Vouch(const std::string& peer);

 private:
  TlsAcceptor(rpc::Loop::Adopter adopt, logging::Complaints& complaints);

  void Run();
  void Accept(const net::FileDescriptor& listener);
  // Returns whether any connection is still in doubt.
  bool ReportOverdue();

  const rpc::Loop::Adopter adopt_;
  logging::Complaints& complaints_;
  std::vector<net::FileDescriptor> listeners_;
  const net::FileDescriptor stop_;

  std::mutex mutex_;
  std::map<std::string, ring::Instant> in_doubt_since_;
  std::thread thread_;
};

}  // namespace halocache::agent
