#include "ring/routes.h"

#include <string>
#include <utility>
#include <vector>

#include "ring/map/layout.h"

namespace halocache::ring {
namespace {

std::string IpOf(const Address& address) {
  const std::string host = address.substr(0, address.rfind(':'));
  return host.starts_with('[') ? host.substr(1, host.size() - 2) : host;
}

Route RouteTo(const Member& member, Position last, bool local) {
  return {.last = last,
          .name = member.name,
          .host = member.host,
          .ip = IpOf(member.address),
          .client_port = member.client_port,
          .peer_port = member.peer_port,
          .local = local};
}

}  // namespace

RoutingTable RoutesOf(const View& view) {
  if (view.map == nullptr) return {};
  const Layout layout = view.map->ceding ? TargetLayout(*view.map) : HeldLayout(*view.map);
  std::vector<Route> routes;
  for (std::size_t seat = 0; seat < layout.size(); ++seat) {
    const Member& member = *layout[seat].member;
    const Arc arc = ArcOf(layout, seat);
    if (member.id != view.self || !view.served) {
      routes.push_back(RouteTo(member, arc.last, false));
      continue;
    }
    const Arc served = *view.served;
    routes.push_back(RouteTo(member, served.last, true));
    if (served.after == served.last) continue;
    if (served.after != arc.after) routes.push_back(RouteTo(member, served.after, false));
    if (served.last != arc.last) routes.push_back(RouteTo(member, arc.last, false));
  }
  const Member* self = view.map->Find(view.self);
  return {view.map->epoch, std::move(routes), self != nullptr ? self->in_sync : ArcSet()};
}

}  // namespace halocache::ring
