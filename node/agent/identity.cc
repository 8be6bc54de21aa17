#include "node/agent/identity.h"

#include <ifaddrs.h>
#include <net/if.h>
#include <netinet/in.h>
#include <unistd.h>

#include <algorithm>
#include <array>
#include <climits>
#include <memory>
#include <optional>
#include <random>
#include <string>
#include <vector>

#include "absl/strings/str_cat.h"
#include "proto/logging/logging.h"
#include "proto/net/socket.h"

namespace halocache::agent {
namespace {

// A socket on the IPv6 wildcard takes IPv4 as well.
bool Accepts(const net::Address& listening, int family) {
  return family == listening.family() || (listening.is_wildcard() && family == AF_INET);
}

std::optional<std::string> SourceOfRouteTo(const net::HostPort& seed,
                                           const net::Address& listening) {
  for (const net::Address& address : net::Resolve(seed).value_or(std::vector<net::Address>())) {
    // Connecting a datagram socket picks the route, and sends nothing.
    const net::FileDescriptor probe(socket(address.family(), SOCK_DGRAM | SOCK_CLOEXEC, 0));
    if (Accepts(listening, address.family()) && probe &&
        connect(probe.get(), address.get(), address.size()) == 0) {
      return net::Address::LocalOf(probe.get()).host();
    }
  }
  return std::nullopt;
}

std::string FirstInterface(const net::Address& listening) {
  ifaddrs* list = nullptr;
  if (getifaddrs(&list) != 0) list = nullptr;
  const std::unique_ptr<ifaddrs, decltype(&freeifaddrs)> owner(list, freeifaddrs);
  for (const ifaddrs* entry = list; entry != nullptr; entry = entry->ifa_next) {
    if (entry->ifa_addr == nullptr || (entry->ifa_flags & (IFF_UP | IFF_LOOPBACK)) != IFF_UP ||
        !Accepts(listening, entry->ifa_addr->sa_family)) {
      continue;
    }
    const bool v6 = entry->ifa_addr->sa_family == AF_INET6;
    const net::Address address(entry->ifa_addr, v6 ? sizeof(sockaddr_in6) : sizeof(sockaddr_in));
    if (!address.host().starts_with("fe80:")) return address.host();
  }
  return "127.0.0.1";
}

std::string AdvertisedHost(const Options& options, const net::Address& listening) {
  if (!options.advertise.empty()) return options.advertise;
  if (!listening.is_wildcard()) return options.cluster_listen.host;
  for (const net::HostPort& seed : options.seeds) {
    if (const auto source = SourceOfRouteTo(seed, listening)) return *source;
  }
  return FirstInterface(listening);
}

absl::StatusOr<net::Address> Reach(const net::HostPort& advertised, const net::Address& listening) {
  absl::StatusOr<std::vector<net::Address>> addresses = net::Resolve(advertised);
  if (!addresses.ok()) {
    return absl::InvalidArgumentError(absl::StrCat("--advertise: ", addresses.status().message()));
  }
  const auto best = std::ranges::max_element(*addresses, {}, [&](const net::Address& address) {
    return std::pair(address.host() == listening.host(), Accepts(listening, address.family()));
  });
  if (best->is_wildcard()) {
    return absl::InvalidArgumentError("--advertise must be an address that others can reach");
  }
  return *best;
}

std::string DefaultName(const Options& options) {
  std::array<char, HOST_NAME_MAX + 1> host{};
  gethostname(host.data(), host.size() - 1);
  return absl::StrCat(host.data(), ":", options.client_port);
}

absl::Status CheckLabel(const char* flag, const std::string& value) {
  if (ring::IsLabel(value)) return absl::OkStatus();
  return absl::InvalidArgumentError(
      absl::StrCat(flag, " must be 1 to 255 printable ASCII characters without spaces, not ",
                   logging::Quote(value)));
}

}  // namespace

absl::StatusOr<net::Address> ListenAddress(const Options& options) {
  absl::StatusOr<std::vector<net::Address>> addresses = net::Resolve(options.cluster_listen);
  if (!addresses.ok()) return addresses.status();
  const net::Address& address = *std::ranges::min_element(
      *addresses, {}, [](const net::Address& each) { return each.family() != AF_INET; });
  // gRPC would not say why it cannot listen.
  if (const auto trial = net::Listen(address, 1); !trial.ok()) return trial.status();
  return address;
}

absl::StatusOr<ring::Config> MakeConfig(const Options& options, const net::Address& listening,
                                        std::uint16_t port) {
  const std::string host = AdvertisedHost(options, listening);
  const absl::StatusOr<net::Address> address = Reach({host, port}, listening);
  if (!address.ok()) return address.status();

  std::random_device entropy;
  // The id is only to pass Validate: the state machines draw their own.
  ring::Config config{.self = {.id = ring::Incarnation{1},
                               .name = options.name.empty() ? DefaultName(options) : options.name,
                               .zone = options.zone,
                               .address = address->ToString(),
                               .host = host,
                               .client_port = options.client_port,
                               .peer_port = options.peer_port,
                               .memory_bytes = options.memory_bytes,
                               .lease = options.failure_timeout,
                               .seedless = options.seeds.empty(),
                               .replicas = options.replicas},
                      .expect = options.expect,
                      .healing = options.healing,
                      .balance = options.balance,
                      .grace_period = options.grace_period,
                      .handover_timeout = options.handover_timeout,
                      .random_seed = std::uniform_int_distribution<std::uint64_t>()(entropy)};
  absl::Status status = CheckLabel("--name", config.self.name);
  status.Update(CheckLabel("--cluster-name", options.cluster_name));
  if (!options.zone.empty()) status.Update(CheckLabel("--zone", options.zone));
  status.Update(ring::Validate(config.self));
  if (!status.ok()) return status;
  return config;
}

}  // namespace halocache::agent
