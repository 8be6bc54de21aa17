#include "client/topology.h"

#include <map>
#include <string_view>

#include "ring/map/followers.h"
#include "ring/routes.h"

namespace halocache::client {
namespace {

// A map's addresses are numeric, so this never waits for DNS.
net::Address ClientAddressOf(const ring::Member& member) {
  const absl::StatusOr<net::HostPort> agent = net::HostPort::Parse(member.address);
  if (!agent.ok()) return {};
  const auto addresses = net::Resolve({agent->host, member.client_port});
  return addresses.ok() ? addresses->front() : net::Address();
}

}  // namespace

Topology::Topology(const ring::MapPtr& map) : table_(ring::RoutesOf({.map = map})) {
  std::map<std::string_view, std::size_t> index_of;
  for (const ring::Member& member : map->members) {
    index_of[member.name] = nodes_.size();
    nodes_.push_back({member.id, member.name, member.host, ClientAddressOf(member)});
  }
  for (const ring::Route& route : table_.routes()) {
    std::vector<std::size_t>& holders = holders_.emplace_back(1, index_of[route.name]);
    // In a move, one of these may lack part of the arc, or be the arc's next owner.
    for (const ring::Member* follower : ring::FollowersOf(*map, route.last)) {
      if (follower->name != route.name) holders.push_back(index_of[follower->name]);
    }
  }
}

std::shared_ptr<const Topology> Directory::topology() const {
  const std::lock_guard lock(mutex_);
  return topology_;
}

void Directory::Publish(const ring::MapPtr& map) {
  auto topology = std::make_shared<const Topology>(map);
  const std::lock_guard lock(mutex_);
  topology_.swap(topology);
  version_.fetch_add(1, std::memory_order_release);
}

}  // namespace halocache::client
