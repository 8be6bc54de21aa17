#include "tools/haloctl/survival.h"

#include <algorithm>
#include <utility>

#include <nlohmann/json.hpp>

#include "absl/strings/str_cat.h"

namespace halocache::ctl {
namespace {

// As in the alerts. A full ring is meant to keep copies only of what is read, so the loss of keys
// is alarming only in one that has room.
constexpr double kFewHits = 0.8;
constexpr double kFewKeys = 0.95;
constexpr double kRoomy = 0.75;

Json OrNull(std::optional<double> share) { return share ? Json(*share) : Json(); }

std::string ZoneName(const std::string& zone) { return zone.empty() ? "(none)" : Printable(zone); }

std::string Warning(const std::string& text) { return Paint("Warning: " + text, Tone::kWary); }

}  // namespace

Survival::Survival(const RingView& view) : view_(view) {
  for (const RingView::Node& node : view.nodes) {
    if (!node.state || !node.state->has_audit()) {
      if (unaudited_ == nullptr || !node.state) unaudited_ = &node;
      continue;
    }
    items_ += static_cast<double>(node.state->audit().items());
    hits_per_s_ += node.state->audit().hits_per_s();
  }
  for (const RingView::Node& node : view.nodes) {
    nodes_.push_back(Foresee(node.member.name, ring::Loss::kNode, {&node}));
  }
  for (const ring::Zone& zone : ring::ZonesOf(*view.map)) {
    std::vector<const RingView::Node*> nodes;
    for (const RingView::Node& node : view.nodes) {
      if (node.member.zone == zone.name) nodes.push_back(&node);
    }
    Forecast& forecast = zones_.emplace_back(Foresee(zone.name, ring::Loss::kZone, nodes));
    if (zone.has_most && forecast.keys) forecast.keys = 0;
    if (zone.has_most && forecast.hits) forecast.hits = 0;
  }
}

Survival::Forecast Survival::Foresee(std::string lost, ring::Loss loss,
                                     const std::vector<const RingView::Node*>& nodes) const {
  if (unaudited_ != nullptr) return {std::move(lost)};
  double items = 0;
  double hits_per_s = 0;
  for (const RingView::Node* node : nodes) {
    const proto::Audit& audit = node->state.value().audit();
    const auto& kept = loss == ring::Loss::kNode ? audit.without_node() : audit.without_zone();
    items += static_cast<double>(audit.items()) * (1 - kept.keys());
    hits_per_s += audit.hits_per_s() * (1 - kept.hits());
  }
  return {std::move(lost), items_ > 0 ? 1 - items / items_ : 1,
          hits_per_s_ > 0 ? std::optional(1 - hits_per_s / hits_per_s_) : std::nullopt};
}

void Survival::AddTo(Json& status) const {
  const auto to_json = [](const Forecasts& forecasts) {
    if (forecasts.empty()) return Json();
    Json each = Json::array();
    for (const Forecast& it : forecasts) {
      each.push_back({{"name", it.lost}, {"keys", OrNull(it.keys)}, {"hits", OrNull(it.hits)}});
    }
    return Json{{"keys", OrNull(std::ranges::min(forecasts, {}, &Forecast::keys).keys)},
                {"hits", OrNull(std::ranges::min(forecasts, {}, &Forecast::hits).hits)},
                {"each", std::move(each)}};
  };
  status["survival"] = {{"node", to_json(nodes_)}, {"zone", to_json(zones_)}};
  Json& clashes = status["zone_clashes"] = Json::array();
  for (const RingView::Node& node : view_.nodes) {
    for (const ring::Member* follower : ring::ZoneClashes(*view_.map, node.member)) {
      clashes.push_back(
          {{"zone", follower->zone}, {"owner", node.member.name}, {"follower", follower->name}});
    }
  }
}

std::vector<std::string> Survival::Describe() const {
  std::vector<std::string> lines;
  if (unaudited_ != nullptr) {
    lines.push_back(absl::StrCat("What would survive a loss is unknown: ", unaudited_->member.name,
                                 " or its heir does not answer, or runs an older release."));
  } else if (view_.nodes.size() > 1) {
    DescribeWorst(nodes_, "node", lines);
    DescribeWorst(zones_, "zone", lines);
  }
  for (const RingView::Node& node : view_.nodes) {
    for (const ring::Member* follower : ring::ZoneClashes(*view_.map, node.member)) {
      lines.push_back(Warning(absl::StrCat("zone clash: ", node.member.name, " and its follower ",
                                           follower->name, " are both in the zone ",
                                           ZoneName(follower->zone), ".")));
    }
  }
  for (const ring::Zone& zone : ring::ZonesOf(*view_.map)) {
    if (!zone.has_half) continue;
    lines.push_back(Warning(absl::StrCat("the zone ", ZoneName(zone.name), " has ", zone.votes,
                                         " of ", view_.map->voters.size(),
                                         " votes, so nothing is served while it is silent.")));
  }
  return lines;
}

// The loss that costs most keys, and that which costs most hits if it is another.
void Survival::DescribeWorst(const Forecasts& forecasts, const std::string& kind,
                             std::vector<std::string>& lines) const {
  if (forecasts.empty()) return;
  const Forecast& by_keys = *std::ranges::min_element(forecasts, {}, &Forecast::keys);
  const Forecast& by_hits = *std::ranges::min_element(forecasts, {}, &Forecast::hits);
  const auto describe = [&](const Forecast& it, const std::string& what) {
    const std::string text =
        absl::StrCat(Percent(it.keys.value_or(0)), " of keys",
                     it.hits ? absl::StrCat(" and ", Percent(*it.hits), " of hits") : "",
                     " would survive the loss of ", what, ".");
    lines.push_back(IsAlarming(it) ? Warning("only " + text) : text);
  };
  const auto named = [&](const Forecast& it) {
    return absl::StrCat("the ", kind, " ", ZoneName(it.lost));
  };
  if (by_keys.keys == 1 && by_hits.hits.value_or(1) == 1) {
    return describe(by_keys, "any one " + kind);
  }
  describe(by_keys, named(by_keys));
  if (by_hits.hits < by_keys.hits) describe(by_hits, named(by_hits));
}

bool Survival::IsAlarming(const Forecast& forecast) const {
  double used_bytes = 0;
  double memory_bytes = 0;
  bool wants_copies = false;
  for (const RingView::Node& node : view_.nodes) {
    used_bytes += node.state ? static_cast<double>(node.state->used_bytes()) : 0;
    memory_bytes += static_cast<double>(node.member.memory_bytes);
    wants_copies |= node.member.replicas > 1;
  }
  const bool roomy = used_bytes < kRoomy * memory_bytes;
  return wants_copies &&
         (forecast.hits.value_or(1) < kFewHits || (roomy && forecast.keys.value_or(1) < kFewKeys));
}

}  // namespace halocache::ctl
