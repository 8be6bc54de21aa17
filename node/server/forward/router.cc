#include "node/server/forward/router.h"

#include <algorithm>
#include <map>
#include <string>
#include <utility>

namespace halocache::server {
namespace {

net::HostPort PeerAddressOf(const ring::Route& route) { return {route.ip, route.peer_port}; }

}  // namespace

void Router::Install(std::shared_ptr<const ring::RoutingTable> table, Instant now) {
  std::map<std::string, std::shared_ptr<PeerLink>> links;
  for (std::size_t i = 0; i < owners_.size(); ++i) {
    if (owners_[i].link) links[PeerAddressOf(table_->routes()[i]).ToString()] = owners_[i].link;
  }
  table_ = std::move(table);
  owners_.assign(table_->routes().size(), {});
  for (std::size_t i = 0; i < owners_.size() && !links.empty(); ++i) {
    if (auto kept = links.extract(PeerAddressOf(table_->routes()[i]).ToString())) {
      owners_[i].link = std::move(kept.mapped());
      owners_[i].link->ExcuseRefusals(now);
    }
  }
  nowhere_.troubled_since = now;
  ++generation_;
}

void Router::BeginRound(Instant now) {
  ++round_;
  now_ = now;
}

const Router::Destination& Router::Find(std::string_view key) {
  if (owners_.empty()) return nowhere_;
  const std::size_t index = table_->OwnerOf(ring::PositionOf(key));
  Owner& owner = owners_[index];
  if (std::exchange(owner.round, round_) != round_) {
    owner.destination = Reach(table_->routes()[index], owner);
  }
  return owner.destination;
}

Router::Destination Router::Reach(const ring::Route& route, Owner& owner) {
  if (route.local) {
    return {.local = HasLease(now_),
            .troubled_since = std::max(lease_.end(), nowhere_.troubled_since)};
  }
  if (route.ip.empty()) return nowhere_;
  if (!owner.link) owner.link = open_link_(PeerAddressOf(route));
  if (owner.link->Ready(now_)) return {.link = owner.link.get()};
  return {.troubled_since = owner.link->troubled_since()};
}

}  // namespace halocache::server
