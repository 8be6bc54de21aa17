#pragma once

#include <memory>
#include <optional>
#include <vector>

#include "proto/net/address.h"
#include "ring/map/map.h"

namespace halocache::agent {

// Looks up the seeds' names on a thread of its own, since DNS can stall for longer than a lease.
class SeedResolver {
 public:
  // Begins the first look-up.
  explicit SeedResolver(std::vector<net::HostPort> seeds);
  // Does not wait for a look-up that is under way.
  ~SeedResolver();

  // Begins another, unless one is under way.
  void Refresh();

  // All the addresses, if a look-up has ended since the last call. A name that fails to resolve
  // keeps those it last had.
  std::optional<std::vector<ring::Address>> Take();

 private:
  struct Shared;
  std::shared_ptr<Shared> shared_;
};

}  // namespace halocache::agent
