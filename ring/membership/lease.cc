#include "ring/membership/lease.h"

#include <algorithm>
#include <array>
#include <functional>
#include <utility>

namespace halocache::ring {

void Lease::OnMap() {
  if (std::exchange(term_, context_.map->term) == context_.map->term) return;
  // Grants of different terms do not add up. A lease that is already whole runs on.
  std::vector<Source> sources;
  for (const Incarnation id : context_.map->voters) {
    const auto known = std::ranges::find(sources_, id, &Source::id);
    sources.push_back({.id = id, .heard_at = known != sources_.end() ? known->heard_at : kLongAgo});
  }
  sources_ = std::move(sources);
}

bool Lease::Due() const {
  return std::ranges::any_of(sources_, [&](const Source& source) { return Due(source); });
}

bool Lease::Due(const Source& source) const {
  const bool retry = source.granted_from < source.asked_at && !context_.stranded();
  return context_.Elapsed(source.asked_at, (retry ? 1 : 3) * context_.tick());
}

void Lease::AskDue(const Renew& request) {
  for (Source& source : sources_) {
    if (Due(source)) Ask(source, request);
  }
}

void Lease::AskAll(const Renew& request) {
  for (Source& source : sources_) Ask(source, request);
}

void Lease::AskOne(Incarnation voter, const Renew& request) {
  Ask(*std::ranges::find(sources_, voter, &Source::id), request);
}

void Lease::Ask(Source& source, Renew request) {
  source.asked_at = request.asked_at = context_.now;
  request.hearing = context_.now - source.heard_at < context_.lease();
  context_.Send(*context_.map->Find(source.id), std::move(request));
}

bool Lease::OnGrant(Incarnation from, const Grant& grant) {
  const auto source = std::ranges::find(sources_, from, &Source::id);
  if (source == sources_.end() || grant.asked_at > context_.now) return false;
  const bool was_deaf =
      context_.now - std::exchange(source->heard_at, context_.now) >= context_.lease();
  if (grant.term != term_ || context_.leaving) return was_deaf;

  source->granted_from = std::max(source->granted_from, grant.asked_at);
  const Instant end =
      ByMajority(&Source::granted_from) + context_.lease() - context_.lease() / kDriftDivisor;
  if (end > context_.now && end > context_.lease_end) {
    context_.effects.lease_end = context_.lease_end = end;
  }
  return false;
}

bool Lease::InTouch() const {
  return context_.now - ByMajority(&Source::heard_at) < 6 * context_.tick();
}

Instant Lease::ByMajority(Instant Source::*field) const {
  std::array<Instant, kMaxVoters> times;
  times.fill(kLongAgo);
  std::ranges::transform(sources_, times.begin(), field);
  std::ranges::sort(times, std::greater());
  return times[sources_.size() / 2];
}

}  // namespace halocache::ring
