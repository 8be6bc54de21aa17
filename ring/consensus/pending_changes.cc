#include "ring/consensus/pending_changes.h"

#include <algorithm>
#include <utility>

#include "absl/strings/str_cat.h"
#include "absl/strings/str_format.h"
#include "ring/map/layout.h"
#include "ring/map/placement.h"
#include "ring/map/room.h"

namespace halocache::ring {
namespace {

// In failure timeouts. What is being ceded is served by nobody until the move is done or called
// off.
constexpr int kMoveDeadline = 2;
constexpr int kRestAfterFailedMove = 3;
constexpr int kRestAfterRefusedMove = 60;

bool HasNewcomer(const Map& map) {
  return std::ranges::any_of(
      map.members, [](const Member& member) { return !member.position && !member.departing; });
}

bool HasSeatedDeparter(const Map& map) {
  return std::ranges::any_of(
      map.members, [](const Member& member) { return member.position && member.departing; });
}

// Returns whether a move was begun. What else the draft holds may have overtaken the order.
bool DraftResize(MapBuilder& builder, const Order::Resize& resize) {
  const Map& draft = builder.draft();
  const absl::StatusOr<Layout> layout = Resized(draft, resize);
  if (!layout.ok() || *layout == HeldLayout(draft)) return false;
  builder.BeginMove(*layout, absl::StrFormat("as an operator gave %s %.4g%% of the ring",
                                             draft.Find(resize.member)->name, 100 * resize.share));
  return true;
}

}  // namespace

PendingChanges::PendingChanges(Context& context, const Grants& grants)
    : context_(context),
      grants_(grants),
      balancer_(context.config.balance, context.config.grace_period) {}

void PendingChanges::OnMap() {
  const Map& map = *context_.map;
  order_.reset();
  std::erase_if(applicants_, [&](const auto& entry) { return map.Find(entry.first) != nullptr; });
  std::erase_if(leavers_, [&](Incarnation id) { return map.Find(id) == nullptr; });
  std::erase_if(flushes_, [&](const auto& entry) {
    const Member* member = map.Find(entry.first);
    return member == nullptr || member->flushes >= entry.second.serial;
  });
  std::erase_if(proposals_, [&](const auto& entry) {
    const Member* member = map.Find(entry.first);
    return member == nullptr || member->revised != entry.second.revised;
  });
  std::erase_if(departers_,
                [&](Incarnation id) { return map.Find(id) == nullptr || map.Find(id)->departing; });
  if (std::exchange(move_, map.move) != map.move) {
    stage_began_ = context_.now;
    full_name_.reset();
    hurried_ = false;
    awaited_.clear();
    for (const Member& member : map.members) {
      if (map.moving() && KeptArc(map, member) != HeldArc(map, member)) {
        awaited_.push_back(member.id);
      }
    }
  }
  balancer_.OnMap(map, context_.now);
}

void PendingChanges::OnTick() {
  std::erase_if(applicants_, [&](const auto& entry) {
    return context_.now - entry.second.heard_at > context_.lease();
  });
  if (MoveOverdue()) move_overdue_at_ = context_.now;
  balancer_.OnTick(*context_.map, context_.now);
}

bool PendingChanges::OnRenew(const Member& from, const Renew& renew) {
  bool news = false;
  if (renew.load != nullptr) balancer_.OnReport(from.id, renew.load);
  if (renew.leaving && std::ranges::count(leavers_, from.id) == 0) {
    leavers_.push_back(from.id);
    news = true;
  }
  if (renew.flush && renew.flush->serial > from.flushes) {
    FlushRequest& flush = flushes_[from.id];
    if (renew.flush->serial > flush.serial) {
      flush = *renew.flush;
      news = true;
    }
  }
  if (renew.departing && !renew.leaving && !from.departing)
    news |= departers_.insert(from.id).second;
  if (const auto& proposal = renew.copies.proposal; proposal && proposal->revised == from.revised) {
    news |= proposals_.insert_or_assign(from.id, *proposal).second;
  }
  if (!order_ && renew.order && IsActionable(*renew.order, *context_.map)) {
    order_ = renew.order;
    news = true;
  }
  if (move_ != Epoch{} && renew.copies.no_room == move_ && !full_name_) {
    full_name_ = from.name;
    refused_at_ = context_.now;
    refused_move_ = move_;
    news = true;
  }
  if (renew.hurried && from.position) news |= !std::exchange(hurried_, true);
  if (move_ != Epoch{} && renew.copies.stage_done == move_ && std::erase(awaited_, from.id) > 0) {
    news |= awaited_.empty();
  }
  return news;
}

bool PendingChanges::OnJoin(const Message& message, const Join& join) {
  const Map& map = *context_.map;
  const Member& candidate = join.candidacy->member;
  if (map.Find(candidate.id) != nullptr) return false;
  if (applicants_.size() >= kMaxMembers && !applicants_.contains(candidate.id)) return false;
  const auto [entry, added] = applicants_.try_emplace(candidate.id, Applicant{join});
  Applicant& applicant = entry->second;
  if (join.candidacy->duplicate && !std::exchange(applicant.refused, true)) {
    context_.Warn("refusing the node at " + candidate.address +
                  ": a live member is already named " + candidate.name);
  }
  if (added && map.members.size() >= kMaxMembers && map.FindName(candidate.name) == nullptr) {
    context_.Warn(absl::StrCat("refusing the node at ", candidate.address, ": a ring has at most ",
                               kMaxMembers, " members"));
  }
  applicant.heard_at = context_.now;
  applicant.join.flush |= join.flush;

  // A restarted node has only to wait for its old self to lapse.
  const Member* namesake = map.FindName(candidate.name);
  if (namesake != nullptr) context_.Reply(message, NameTaken{namesake->address});
  return added && namesake == nullptr;
}

bool PendingChanges::HasPetitions() const {
  const Map& map = *context_.map;
  return order_ || !flushes_.empty() || !proposals_.empty() || !departers_.empty() ||
         (map.moving() && (StageDone() || MoveRefused())) ||
         std::ranges::any_of(applicants_,
                             [&](const auto& entry) { return Admissible(map, entry.second); });
}

bool PendingChanges::HasBusiness() const {
  const Map& map = *context_.map;
  if (HasPetitions() || (map.moving() ? MoveOverdue() : MayBeginMove(map))) return true;
  return BestVoters(map) != map.voters;
}

MapBuilder PendingChanges::Draft(std::span<const Incarnation> lapsed) const {
  MapBuilder builder(*context_.map);
  const Map& draft = builder.draft();
  DraftRemovals(builder, lapsed);

  bool merging = false;
  for (const auto& entry : applicants_) {
    if (!Admissible(draft, entry.second)) continue;
    builder.Admit(*entry.second.join.candidacy);
    merging |= entry.second.join.flush;
  }
  if (merging) builder.FlushForMerge();
  for (const auto& entry : flushes_) {
    if (const Member* member = draft.Find(entry.first)) builder.Flush(*member, entry.second);
  }

  for (const auto& entry : proposals_) {
    if (draft.Find(entry.first) != nullptr) builder.Revise(entry.first, entry.second);
  }
  for (const Incarnation id : departers_) {
    if (draft.Find(id) != nullptr) builder.Depart(id);
  }

  if (order_) builder.SetPaused(order_->paused);
  if (!order_ || !order_->resize || !DraftResize(builder, *order_->resize)) DraftMove(builder);
  builder.SetVoters(BestVoters(draft));
  return builder;
}

void PendingChanges::DraftRemovals(MapBuilder& builder, std::span<const Incarnation> lapsed) const {
  std::vector<Incarnation> removals(lapsed.begin(), lapsed.end());
  removals.insert(removals.end(), context_.gone.begin(), context_.gone.end());
  // When all are leaving, this node stays to turn off the light.
  std::stable_partition(removals.begin(), removals.end(),
                        [&](Incarnation id) { return id != context_.id(); });
  for (const Incarnation id : removals) {
    const Map& draft = builder.draft();
    if (draft.Find(id) == nullptr || draft.members.size() == 1) continue;
    builder.Remove(id, std::ranges::count(leavers_, id) > 0        ? "left"
                       : std::ranges::count(context_.gone, id) > 0 ? "is gone"
                                                                   : "fell silent");
  }
}

void PendingChanges::DraftMove(MapBuilder& builder) const {
  const Map& draft = builder.draft();
  if (draft.moving()) {
    if (MoveRefused()) {
      builder.CallOffMove(*full_name_ + " has no room for it, and -M forbids evicting");
    } else if (StageDone() && draft.ceding) {
      builder.FinishMove();
    } else if (StageDone()) {
      builder.BeginCeding();
    } else if (MoveOverdue()) {
      builder.CallOffMove(draft.Find(awaited_.front())->name + " did not answer");
    }
  } else if (MayBeginMove(draft)) {
    const Layout seated = ReturnSharedArcs(draft, SeatThoseWhoStay(draft));
    if (HasSeatedDeparter(draft)) {
      return builder.BeginMove(ShareArcsOfLeavers(draft, seated), "from those who leave");
    }
    const Balancer::Plan plan = balancer_.Improve(draft, seated, context_.now);
    if (HasNewcomer(draft)) {
      builder.BeginMove(GiveBeforeTaking(draft, plan.layout), "to make room");
    } else if (plan.layout != seated) {
      builder.BeginMove(GiveBeforeTaking(draft, plan.layout), plan.why);
    }
  }
}

bool PendingChanges::Admissible(const Map& map, const Applicant& applicant) const {
  return map.members.size() < kMaxMembers &&
         map.FindName(applicant.join.candidacy->member.name) == nullptr;
}

// Copying takes as long as it takes, and costs clients nothing meanwhile.
bool PendingChanges::MoveOverdue() const {
  return context_.map->ceding && !awaited_.empty() &&
         context_.now - stage_began_ > kMoveDeadline * context_.lease();
}

// A member that is leaving cannot be refused, but a newcomer may be the way out.
bool PendingChanges::MoveRefused() const {
  const Map& map = *context_.map;
  const auto unplaced = [](const Member& it) { return !it.target && !it.departing; };
  return full_name_ &&
         (!HasSeatedDeparter(map) || (!hurried_ && std::ranges::any_of(map.members, unplaced)));
}

// A departure that does not fit waits for a newcomer for as long as it can.
bool PendingChanges::StageDone() const {
  return awaited_.empty() && (!full_name_ || hurried_ || context_.map->ceding);
}

bool PendingChanges::MayBeginMove(const Map& map) const {
  const bool refused = context_.now - refused_at_ < kRestAfterRefusedMove * context_.lease();
  const auto is_new = [&](const Member& it) { return it.joined > refused_move_ || it.departing; };
  if (refused && std::ranges::none_of(map.members, is_new)) return false;
  return context_.now - move_overdue_at_ > kRestAfterFailedMove * context_.lease() &&
         !std::ranges::all_of(map.members, &Member::departing) &&
         (HasNewcomer(map) || HasSeatedDeparter(map) || balancer_.due());
}

std::vector<Incarnation> PendingChanges::BestVoters(const Map& map) const {
  return ChooseVoters(map, [&](const Member& member) {
    return context_.map->Find(member.id) != nullptr && grants_.Present(member);
  });
}

}  // namespace halocache::ring
