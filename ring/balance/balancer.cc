#include "ring/balance/balancer.h"

#include <algorithm>
#include <chrono>
#include <utility>

#include "absl/strings/str_format.h"
#include "ring/balance/aom.h"
#include "ring/balance/measure.h"
#include "ring/map/zones.h"

namespace halocache::ring {
namespace {

constexpr Duration kReviewInterval = std::chrono::milliseconds(500);

// Load is shed above this, and down to 1.1, so that noise moves nothing back and forth.
constexpr double kOverloaded = 1.2;
constexpr int kWindowsToShed = 3;
// Arcs go back to the shares of memory once load has allowed it for this long.
constexpr Duration kCalm = std::chrono::seconds(30);

bool IsEven(const Traffic::Fit& fit) { return fit.skew <= kTolerance * 1.01; }

}  // namespace

Balancer::Balancer(BalancePolicy policy, Duration grace_period)
    : policy_(policy), grace_period_(grace_period) {}

void Balancer::OnMap(const Map& map, Instant now) {
  std::map<Epoch, Instant> vacant_since;
  for (const Vacancy& vacancy : map.vacancies) {
    vacant_since[vacancy.since] = vacant_since_.try_emplace(vacancy.since, now).first->second;
  }
  vacant_since_ = std::move(vacant_since);
  std::erase_if(reports_, [&](const auto& entry) { return map.Find(entry.first) == nullptr; });
  aom_targets_.clear();
  if (map.moving()) windows_amiss_ = 0;
  crowded_ = !map.moving() && map.Speaks(kZonesProtocol) && IsCrowded(HeldLayout(map));
  has_moved_ |= map.moving();
  Review(map, now);
}

void Balancer::OnTick(const Map& map, Instant now) {
  if (now - reviewed_at_ >= kReviewInterval) Review(map, now);
}

void Balancer::OnReport(Incarnation member, std::shared_ptr<const LoadReport> report) {
  Latest& latest = reports_[member];
  if (latest.report == nullptr || latest.report->window < report->window)
    latest = {std::move(report)};
}

Balancer::Plan Balancer::Improve(const Map& map, const Layout& layout, Instant now) const {
  if (map.paused || InGrace(map, now)) return {layout};
  if (map.Speaks(kZonesProtocol) && IsCrowded(layout)) {
    return {traffic_.BestLayout(MendZones(layout)), "to keep copies in different zones"};
  }
  if (policy_ == BalancePolicy::kOff) return {layout};
  if (policy_ == BalancePolicy::kAom) {
    Plan plan{layout, "from members whose scores are above their successors'"};
    const auto planned = [&](const Seat& seat) { return aom_targets_.contains(seat.member->id); };
    if (layout.size() != aom_targets_.size() || !std::ranges::all_of(layout, planned)) return plan;
    for (Seat& seat : plan.layout) seat.position = aom_targets_.at(seat.member->id);
    return plan;
  }
  const Traffic::Fit fit = traffic_.Assess(layout);
  // A member that returns to a ring shaped by load finds it as it was.
  const bool returning = std::ranges::all_of(map.members, [&](const Member& member) {
    return member.position || std::ranges::count(map.vacancies, member.name, &Vacancy::name) > 0;
  });
  if (!due_ && returning && (IsEven(fit) || now - skewed_at_ < kCalm)) return {layout};
  return {traffic_.BestLayout(layout),
          fit.overload > kOverloaded
              ? absl::StrFormat("as a member has %.2f times its fair load", fit.overload)
              : "to match the members' memory"};
}

bool Balancer::InGrace(const Map& map, Instant now) const {
  return grace_period_ > Duration{} && std::ranges::any_of(map.vacancies, [&](const Vacancy& v) {
           const auto since = vacant_since_.find(v.since);
           const Member* namesake = map.FindName(v.name);
           return v.position && (namesake == nullptr || namesake->departing) &&
                  (since == vacant_since_.end() || now - since->second < grace_period_);
         });
}

std::vector<const LoadReport*> Balancer::Reports(const Layout& layout) const {
  std::vector<const LoadReport*> reports;
  for (std::size_t seat = 0; seat < layout.size(); ++seat) {
    const auto found = reports_.find(layout[seat].member->id);
    if (found == reports_.end()) return {};
    const Latest& latest = found->second;
    if (latest.weighed || latest.report->arc != ArcOf(layout, seat)) return {};
    reports.push_back(latest.report.get());
  }
  return reports;
}

void Balancer::Review(const Map& map, Instant now) {
  reviewed_at_ = now;
  mending_due_ = crowded_ && !map.paused && !InGrace(map, now);
  const Layout layout = HeldLayout(map);
  if (policy_ == BalancePolicy::kOff || map.paused || map.moving() || layout.size() < 2) {
    due_ = false;
    return;
  }
  const std::vector<const LoadReport*> reports = Reports(layout);
  const bool new_window = !reports.empty();
  has_moved_ &= !new_window;
  if (policy_ == BalancePolicy::kLoad) {
    if (new_window) traffic_ = Traffic(layout, reports);
    ReviewLoad(layout, new_window, now);
  } else {
    if (new_window) ReviewAom(layout, reports);
    due_ = !aom_targets_.empty();
  }
  due_ &= !InGrace(map, now);
  for (auto& entry : reports_) entry.second.weighed |= new_window;
}

void Balancer::ReviewAom(const Layout& layout, const std::vector<const LoadReport*>& reports) {
  aom_targets_.clear();
  const Layout next = AomStep(layout, reports);
  if (next == layout) return;
  for (const Seat& seat : next) aom_targets_[seat.member->id] = seat.position;
}

void Balancer::ReviewLoad(const Layout& layout, bool new_window, Instant now) {
  const Traffic::Fit fit = traffic_.Assess(layout);
  if (fit.overload <= kOverloaded && IsEven(fit)) {
    windows_amiss_ = 0;
    due_ = false;
    return;
  }
  const Traffic::Fit best = traffic_.Assess(traffic_.BestLayout(layout));
  if (!IsEven(best)) skewed_at_ = now;

  const bool sheds = fit.overload > kOverloaded && best.overload < fit.overload - 0.05;
  const bool evens = !IsEven(best) && best.skew < fit.skew - 0.25;
  // A move may have been only the first step. See GiveBeforeTaking.
  const bool unfinished = has_moved_ && (sheds || best.skew < fit.skew - kTolerance);
  if (new_window) windows_amiss_ = sheds || evens ? windows_amiss_ + 1 : 0;
  due_ = unfinished || (windows_amiss_ >= kWindowsToShed && (sheds || evens)) ||
         (!IsEven(fit) && now - skewed_at_ >= kCalm);
}

}  // namespace halocache::ring
