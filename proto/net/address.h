#pragma once

#include <sys/socket.h>

#include <cstdint>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "absl/status/statusor.h"

namespace halocache::net {

// A host name or IP address, and a port, as a person writes them.
struct HostPort {
  std::string host;  // An IPv6 address has no brackets here.
  std::uint16_t port = 0;

  // Takes `host:port` and `[v6]:port`; with `default_port`, also `host`, `[v6]` and `v6`.
  static absl::StatusOr<HostPort> Parse(std::string_view text,
                                        std::optional<std::uint16_t> default_port = std::nullopt);

  std::string ToString() const;
  bool operator==(const HostPort&) const = default;
};

// An IPv4, IPv6 or Unix socket address, as the kernel takes it.
class Address {
 public:
  Address() = default;
  Address(const sockaddr* address, socklen_t size);

  static absl::StatusOr<Address> Unix(std::string_view path);
  static Address LocalOf(int socket);
  static Address PeerOf(int socket);

  const sockaddr* get() const { return reinterpret_cast<const sockaddr*>(&storage_); }
  socklen_t size() const { return size_; }
  int family() const { return storage_.ss_family; }

  // The numeric IP address, or a Unix socket's path.
  std::string host() const;
  std::uint16_t port() const;  // 0 for a Unix socket.
  bool is_wildcard() const;

  std::string ToString() const;
  bool operator==(const Address& other) const;

 private:
  sockaddr_storage storage_{};
  socklen_t size_ = 0;
};

// Returns every address of `name`, at least one. Blocks on DNS unless the host is numeric.
absl::StatusOr<std::vector<Address>> Resolve(const HostPort& name);

}  // namespace halocache::net
