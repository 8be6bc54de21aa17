#include "node/agent/overview.h"

#include <algorithm>
#include <utility>

#include "proto/admin.pb.h"
#include "ring/map/followers.h"
#include "ring/map/layout.h"

namespace halocache::agent {
namespace {

Overview::Report ReportOf(const proto::NodeState& state) {
  Overview::Report report{.id = ring::Incarnation{state.id()},
                          .name = state.name(),
                          .leased = state.leased(),
                          .items = state.items(),
                          .used_bytes = state.used_bytes(),
                          .hits = state.hits(),
                          .misses = state.misses(),
                          .requests_per_s = state.requests_per_s(),
                          .clients = static_cast<std::size_t>(state.clients_size())};
  for (const proto::NodeState::HotKey& hot : state.hot_keys()) {
    report.hot_keys.push_back({hot.key(), hot.requests_per_s(), hot.share()});
  }
  if (state.has_audit()) {
    const proto::Audit& audit = state.audit();
    report.audit = {{static_cast<double>(audit.items()), audit.hits_per_s()},
                    {audit.without_node().keys(), audit.without_node().hits()},
                    {audit.without_zone().keys(), audit.without_zone().hits()}};
  }
  return report;
}

Overview::Node NodeOf(const ring::Map& map, const ring::Member& member,
                      const proto::NodeState* state) {
  Overview::Node node{.member = member, .condition = proto::ConditionOf(member, state)};
  if (state != nullptr) node.report = ReportOf(*state);
  const std::optional<ring::Arc> arc = ring::HeldArc(map, member);
  if (!arc) return node;

  node.share = ring::Share(*arc);
  for (const auto& copy : ring::CopiesInSync(map, member)) {
    node.whole_copies += copy.second == ring::ArcSet(arc) ? 1 : 0;
  }
  node.followers =
      proto::SummariseFollowers(map, ring::CopiesWanted(map, member),
                                state != nullptr ? *state : proto::NodeState::default_instance());
  return node;
}

}  // namespace

Overview Overview::Of(const ring::MapPtr& map, const proto::NodeState& own,
                      const proto::RingStatus& status, Events events) {
  Overview overview{ReportOf(own), map, {}, status.unsettled(), std::move(events)};
  if (map == nullptr) return overview;
  for (const ring::Member& member : map->members) {
    const auto state = std::ranges::find(status.nodes(), static_cast<std::uint64_t>(member.id),
                                         &proto::NodeState::id);
    overview.nodes.push_back(
        NodeOf(*map, member, state != status.nodes().end() ? &*state : nullptr));
  }
  std::ranges::sort(overview.nodes, {}, [](const Node& node) { return node.member.name; });
  return overview;
}

}  // namespace halocache::agent
