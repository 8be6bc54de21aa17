#include "proto/net/address.h"

#include <netdb.h>
#include <netinet/in.h>
#include <sys/un.h>

#include <algorithm>
#include <charconv>
#include <cstring>
#include <memory>

#include "absl/strings/str_cat.h"

namespace halocache::net {
namespace {

template <typename T>
const T& As(const Address& address) {
  return *reinterpret_cast<const T*>(address.get());
}

Address NameOf(int socket, decltype(getsockname) query) {
  sockaddr_storage storage{};
  socklen_t size = sizeof storage;
  auto* address = reinterpret_cast<sockaddr*>(&storage);
  return query(socket, address, &size) == 0 ? Address(address, size) : Address();
}

}  // namespace

absl::StatusOr<HostPort> HostPort::Parse(std::string_view text,
                                         std::optional<std::uint16_t> default_port) {
  const auto invalid = [text](const char* why) {
    return absl::InvalidArgumentError(
        absl::StrCat("'", std::string(text), "' is not HOST:PORT: ", why));
  };
  std::string_view host = text;
  std::string_view rest;
  if (text.starts_with('[')) {
    const std::size_t close = text.find(']');
    if (close == std::string_view::npos) return invalid("the bracket is not closed");
    host = text.substr(1, close - 1);
    rest = text.substr(close + 1);
  } else if (std::ranges::count(text, ':') == 1) {
    host = text.substr(0, text.find(':'));
    rest = text.substr(host.size());
  }
  if (host.empty()) return invalid("the host is missing");
  if (rest.empty()) {
    if (!default_port) return invalid("the port is missing");
    return HostPort{std::string(host), *default_port};
  }
  std::uint16_t port = 0;
  const auto [end, error] = std::from_chars(rest.begin() + 1, rest.end(), port);
  if (rest.front() != ':' || error != std::errc() || end != rest.end()) {
    return invalid("the port must be a number from 0 to 65535");
  }
  return HostPort{std::string(host), port};
}

std::string HostPort::ToString() const {
  return host.find(':') == std::string::npos ? absl::StrCat(host, ":", port)
                                             : absl::StrCat("[", host, "]:", port);
}

Address::Address(const sockaddr* address, socklen_t size)
    : size_(std::min<socklen_t>(size, sizeof storage_)) {
  std::memcpy(&storage_, address, size_);
}

absl::StatusOr<Address> Address::Unix(std::string_view path) {
  sockaddr_un address{.sun_family = AF_UNIX};
  if (path.empty() || path.size() >= sizeof address.sun_path) {
    return absl::InvalidArgumentError(absl::StrCat("a socket's path has 1 to ",
                                                   sizeof address.sun_path - 1, " bytes, and '",
                                                   std::string(path), "' has ", path.size()));
  }
  path.copy(address.sun_path, path.size());
  return Address(reinterpret_cast<const sockaddr*>(&address), sizeof address);
}

Address Address::LocalOf(int socket) { return NameOf(socket, getsockname); }
Address Address::PeerOf(int socket) { return NameOf(socket, getpeername); }

std::string Address::host() const {
  if (family() == AF_UNIX) return As<sockaddr_un>(*this).sun_path;
  char text[NI_MAXHOST];
  return getnameinfo(get(), size_, text, sizeof text, nullptr, 0, NI_NUMERICHOST) == 0 ? text : "";
}

std::uint16_t Address::port() const {
  if (family() == AF_INET) return ntohs(As<sockaddr_in>(*this).sin_port);
  if (family() == AF_INET6) return ntohs(As<sockaddr_in6>(*this).sin6_port);
  return 0;
}

bool Address::is_wildcard() const {
  if (family() == AF_INET) return As<sockaddr_in>(*this).sin_addr.s_addr == INADDR_ANY;
  return family() == AF_INET6 && IN6_IS_ADDR_UNSPECIFIED(&As<sockaddr_in6>(*this).sin6_addr);
}

std::string Address::ToString() const {
  return family() == AF_UNIX ? host() : HostPort{host(), port()}.ToString();
}

bool Address::operator==(const Address& other) const {
  return size_ == other.size_ && std::memcmp(get(), other.get(), size_) == 0;
}

absl::StatusOr<std::vector<Address>> Resolve(const HostPort& name) {
  const addrinfo hints{.ai_flags = AI_NUMERICSERV, .ai_socktype = SOCK_STREAM};
  addrinfo* list = nullptr;
  if (const int error =
          getaddrinfo(name.host.c_str(), std::to_string(name.port).c_str(), &hints, &list)) {
    return absl::UnavailableError(
        absl::StrCat("cannot resolve '", name.host, "': ", gai_strerror(error)));
  }
  const std::unique_ptr<addrinfo, decltype(&freeaddrinfo)> owner(list, freeaddrinfo);
  std::vector<Address> addresses;
  for (const addrinfo* entry = list; entry != nullptr; entry = entry->ai_next) {
    const Address address(entry->ai_addr, entry->ai_addrlen);
    if (std::ranges::find(addresses, address) == addresses.end()) addresses.push_back(address);
  }
  return addresses;
}

}  // namespace halocache::net
