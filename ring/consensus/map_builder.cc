#include "ring/consensus/map_builder.h"

#include <algorithm>
#include <utility>

#include "absl/strings/str_cat.h"
#include "absl/strings/str_join.h"

namespace halocache::ring {
namespace {

constexpr int kChangesNamed = 8;

}  // namespace

MapBuilder::MapBuilder(const Map& base) : draft_(base) {
  draft_.epoch = Next(base.epoch);
  draft_.reason.clear();
}

void MapBuilder::Remove(Incarnation id, const std::string& why) {
  const Member member = Edit(id);
  Note(absl::StrCat(member.name, " ", why));
  std::erase_if(draft_.members, [&](const Member& other) { return other.id == id; });
  if (draft_.moving() && (member.position || member.target)) CallOffMove("a member is gone");
  Vacate(member);
}

void MapBuilder::Vacate(const Member& member) {
  Vacancy vacancy{member.name, member.address, member.seedless, member.position, draft_.epoch};
  std::vector<Vacancy>& vacancies = draft_.vacancies;
  if (const auto old = std::ranges::find(vacancies, member.name, &Vacancy::name);
      old != vacancies.end()) {
    if (!vacancy.position) {
      vacancy.position = old->position;
      vacancy.start = old->start;
    }
    vacancies.erase(old);
  }
  if (vacancies.size() == kMaxVacancies) {
    // A seedless node's is the last to go: without it, that node would come back as a new ring.
    vacancies.erase(std::ranges::min_element(vacancies, {}, &Vacancy::seedless));
  }
  vacancies.push_back(std::move(vacancy));
}

void MapBuilder::Admit(const Candidacy& candidacy) {
  // Epochs need only rise, and no node should see them fall.
  draft_.epoch = std::max(draft_.epoch, Next(candidacy.last_epoch));
  Member member = candidacy.member;
  member.joined = draft_.epoch;
  member.position = member.target = std::nullopt;
  member.flushes = 0;
  Note(absl::StrCat(member.name, " joined from ", member.address));
  const auto place = std::ranges::lower_bound(draft_.members, member.id, {}, &Member::id);
  draft_.members.insert(place, std::move(member));
}

void MapBuilder::Flush(const Member& requester, const FlushRequest& request) {
  Edit(requester.id).flushes = request.serial;
  if (request.at) {
    draft_.scheduled_flush = {draft_.epoch, *request.at};
  } else {
    draft_.flushed = draft_.epoch;
    draft_.scheduled_flush.reset();
  }
  Note(absl::StrCat(request.at ? "delayed " : "", "flush_all through ", requester.name));
}

void MapBuilder::FlushForMerge() {
  draft_.flushed = draft_.epoch;
  Note("all data is dropped, since another ring acknowledged writes");
}

void MapBuilder::Depart(Incarnation id) {
  Member& member = Edit(id);
  member.departing = true;
  Note(absl::StrCat(member.name, " is leaving"));
  if (draft_.moving() && !draft_.ceding && member.target) CallOffMove("a member is leaving");
}

void MapBuilder::Revise(Incarnation owner, const SyncProposal& proposal) {
  const ArcSet arc(proposal.arc);
  std::vector<std::string> followers;
  for (Member& member : draft_.members) {
    member.in_sync -= arc;
    const auto copy = proposal.copies.find(member.id);
    if (copy == proposal.copies.end()) continue;
    member.in_sync |= copy->second & arc;
    if (member.id != owner) followers.push_back(member.name);
  }
  Member& revised = Edit(owner);
  revised.revised = draft_.epoch;
  Note(absl::StrCat("in sync with ", revised.name, ": ",
                    followers.empty() ? "none" : absl::StrJoin(followers, ", ")));
}

void MapBuilder::BeginMove(const Layout& layout, const std::string& why) {
  for (const Seat& seat : layout) Edit(seat.member->id).target = seat.position;
  draft_.move = draft_.epoch;
  Note(absl::StrCat("arcs move ", why));
}

void MapBuilder::BeginCeding() {
  draft_.move = draft_.epoch;
  draft_.ceding = true;
  Note("what moves has been copied, and changes hands");
}

void MapBuilder::FinishMove() {
  for (Member& member : draft_.members) {
    if (KeptArc(draft_, member) != HeldArc(draft_, member))
      member.revised = member.shrunk = draft_.epoch;
    if (member.position && !member.target) {
      Vacate(member);
      draft_.vacancies.back().start = HeldArc(draft_, member)->after;
    }
  }
  for (Member& member : draft_.members) member.position = std::exchange(member.target, {});
  std::erase_if(draft_.vacancies, [&](const Vacancy& vacancy) {
    const Member* member = draft_.FindName(vacancy.name);
    return member != nullptr && member->position;
  });
  draft_.move = {};
  draft_.ceding = false;
  Note("the move is done");
}

void MapBuilder::CallOffMove(const std::string& why) {
  for (Member& member : draft_.members) member.target.reset();
  draft_.move = {};
  draft_.ceding = false;
  Note(absl::StrCat("the move is off, as ", why));
}

void MapBuilder::SetPaused(bool paused) {
  if (std::exchange(draft_.paused, paused) == paused) return;
  Note(paused ? "an operator paused balancing" : "an operator resumed balancing");
}

void MapBuilder::SetVoters(std::vector<Incarnation> voters) {
  if (voters == draft_.voters) return;
  draft_.voters = std::move(voters);
  draft_.term = draft_.epoch;
  const auto name = [&](std::string* out, Incarnation id) { *out += draft_.Find(id)->name; };
  Note(absl::StrCat("the voters are ", absl::StrJoin(draft_.voters, ", ", name)));
}

MapPtr MapBuilder::Finish() && {
  if (empty()) draft_.reason = "an unfinished proposal is withdrawn";
  if (changes_ > kChangesNamed) {
    absl::StrAppend(&draft_.reason, "; and ", changes_ - kChangesNamed, " more");
  }
  return std::make_shared<const Map>(std::move(draft_));
}

Member& MapBuilder::Edit(Incarnation id) {
  return *std::ranges::lower_bound(draft_.members, id, {}, &Member::id);
}

void MapBuilder::Note(const std::string& change) {
  if (++changes_ > kChangesNamed) return;
  absl::StrAppend(&draft_.reason, changes_ > 1 ? "; " : "", change);
}

}  // namespace halocache::ring
