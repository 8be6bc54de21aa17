#include "node/server/forward/router.h"

#include <algorithm>
#include <map>
#include <string>
#include <utility>

namespace halocache::server {

void Router::Install(std::shared_ptr<const ring::RoutingTable> table) {
  std::map<std::string, std::shared_ptr<PeerLink>> links;
  for (Owner& owner : owners_) {
    if (owner.link) links[owner.link->address().ToString()] = owner.link;
  }
  table_ = std::move(table);
  owners_.assign(table_->routes().size(), {});
  for (std::size_t i = 0; i < owners_.size() && !links.empty(); ++i) {
    const ring::Route& route = table_->routes()[i];
    if (auto kept = links.extract(net::HostPort{route.ip, route.peer_port}.ToString())) {
      owners_[i].link = std::move(kept.mapped());
    }
  }
  nowhere_.troubled_since = net::Now();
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
            .troubled_since = std::max(shared_.lease_end.load(), nowhere_.troubled_since)};
  }
  if (route.ip.empty()) return nowhere_;
  if (!owner.link) {
    owner.link = std::make_shared<PeerLink>(loop_, buffers_, budget_, *shared_.settings.cluster,
                                            net::HostPort{route.ip, route.peer_port});
  }
  if (owner.link->Ready(now_)) return {.link = owner.link.get()};
  return {.troubled_since = owner.link->troubled_since()};
}

}  // namespace halocache::server
