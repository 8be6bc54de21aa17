#include "node/http/status.h"

#include <chrono>
#include <cmath>
#include <optional>
#include <utility>

#include <nlohmann/json.hpp>

#include "absl/strings/escaping.h"
#include "node/http/slabs.h"

namespace halocache::http {
namespace {

using agent::Overview;
using Json = nlohmann::json;

// As a part of a whole turn.
Json TurnOf(std::optional<ring::Position> position) {
  return position ? Json(std::ldexp(static_cast<double>(*position), -64)) : Json();
}

// This port has no login, so it shows no more than the client port would show to anybody.
bool MayShowKeys(const server::Settings& settings) {
  return settings.dump_enabled && !settings.text_login && !settings.sasl_login &&
         settings.tls.verify == server::TlsSettings::Verify::kNone;
}

Json DescribeNode(const Overview::Node& node) {
  Json followers = Json::array();
  for (const Overview::Follower& follower : node.followers) {
    followers.push_back({{"name", follower.name},
                         {"in_sync", follower.in_sync},
                         {"transport", follower.transport},
                         {"lag_bytes", follower.lag_bytes}});
  }
  const ring::Member& member = node.member;
  const Overview::Report report = node.report.value_or(Overview::Report());
  return {{"name", member.name},
          {"address", net::HostPort{member.host, member.client_port}.ToString()},
          {"zone", member.zone},
          {"state", node.condition},
          {"position", TurnOf(member.position)},
          {"target", TurnOf(member.target)},
          {"share", node.share},
          {"memory_bytes", member.memory_bytes},
          {"used_bytes", report.used_bytes},
          {"items", report.items},
          {"hits", report.hits},
          {"misses", report.misses},
          {"requests_per_s", report.requests_per_s},
          {"followers", std::move(followers)}};
}

void DescribeRing(const Subject& subject, const Overview& overview, Json& status) {
  status["name"] = overview.own.name;
  status["cluster"] = subject.cluster.cluster_name;
  status["unsettled"] = overview.unsettled;
  for (const agent::Events::Event& event : overview.events.recent) {
    status["events"].push_back(
        {{"time_ms", event.time.time_since_epoch() / std::chrono::milliseconds(1)},
         {"warning", event.severity == ring::Severity::kWarning},
         {"text", event.text}});
  }
  if (overview.map == nullptr) return;

  status["epoch"] = static_cast<std::uint64_t>(overview.map->epoch);
  status["moving"] = overview.map->moving();
  for (const ring::Vacancy& vacancy : overview.map->vacancies) {
    status["gone"].push_back({{"name", vacancy.name},
                              {"position", TurnOf(vacancy.position)},
                              {"epoch", static_cast<std::uint64_t>(vacancy.since)}});
  }
  for (const Overview::Node& node : overview.nodes) {
    status["nodes"].push_back(DescribeNode(node));
    if (!node.report || !MayShowKeys(subject.settings)) continue;
    for (const ring::HotKeys::Key& hot : node.report->hot_keys) {
      status["hot_keys"].push_back({{"key", absl::CHexEscape(hot.key)},
                                    {"node", node.member.name},
                                    {"requests_per_s", hot.requests_per_s}});
    }
  }
}

// As a ring of one. It keeps no rate, so the page works that out from `requests`.
void DescribeLoneNode(const Subject& subject, Json& status) {
  const agent::Usage usage = subject.usage();
  Json node = DescribeNode({.member = {.name = "this node",
                                       .memory_bytes = usage.limit_bytes,
                                       .position = ring::Position{}},
                            .condition = "serving",
                            .share = 1,
                            .report = Overview::Report{.items = usage.items,
                                                       .used_bytes = usage.used_bytes,
                                                       .hits = usage.hits,
                                                       .misses = usage.misses}});
  node["address"] = subject.server.client_addresses().front().ToString();
  node["requests"] = usage.requests;
  status["nodes"].push_back(std::move(node));
}

}  // namespace

std::string WriteStatus(const Subject& subject, const Overview* overview) {
  const cache::Stats stats = subject.cache.stats();
  Json status = {{"version", HALOCACHE_VERSION},
                 {"saved_us", stats.saved_microseconds},
                 {"missed_us", stats.missed_microseconds}};
  for (const char* list : {"nodes", "gone", "hot_keys", "events", "slabs"}) {
    status[list] = Json::array();
  }
  for (const Slab& slab : SlabsInUse(stats, subject.server.totals())) {
    status["slabs"].push_back({{"chunk_bytes", slab.chunk_bytes},
                               {"bytes", slab.bytes},
                               {"used_bytes", slab.used_bytes},
                               {"items", slab.items},
                               {"evictions", slab.evictions}});
  }
  overview != nullptr ? DescribeRing(subject, *overview, status)
                      : DescribeLoneNode(subject, status);
  return status.dump(-1, ' ', true, Json::error_handler_t::replace);
}

}  // namespace halocache::http
