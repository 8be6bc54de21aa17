#include "ring/membership/candidate_role.h"

#include <algorithm>
#include <set>
#include <string_view>
#include <tuple>
#include <utility>

#include "absl/strings/str_cat.h"
#include "ring/broadcast.h"
#include "ring/map/placement.h"

namespace halocache::ring {

bool Outranks(const Sender& a, const Sender& b) {
  const auto rank = [](const Sender& s) {
    return std::tuple(!s.stranded, s.written, s.ring_size, s.ring, s.id);
  };
  return rank(a) > rank(b);
}

CandidateRole::CandidateRole(Context& context, MapPtr former, bool diverged)
    : context_(context),
      former_(std::move(former)),
      diverged_(diverged),
      probe_(context),
      began_(context.now),
      bound_(former_ != nullptr),
      reported_at_(context.now) {}

void CandidateRole::OnTick() {
  AddContacts();
  ConsiderFounding();
  if (found_ != nullptr) return;
  probe_.AskDue(MakeCandidacy());
  Apply();
}

void CandidateRole::OnMessage(const Message& message) {
  if (message.from.id != context_.id()) probe_.Add(message.from.address);
  if (const auto* hello = std::get_if<Hello>(&message.body)) {
    if (hello->candidacy != nullptr) NoteCandidate(*hello->candidacy);
    context_.Reply(message,
                   Greeting{hello->asked_at, hello->asked, MakeCandidacy(), nullptr, Referrals()});
  } else if (message.to != context_.id()) {
    return;
  } else if (const auto* greeting = std::get_if<Greeting>(&message.body)) {
    OnGreeting(message, *greeting);
  } else if (const auto* taken = std::get_if<NameTaken>(&message.body)) {
    probe_.Add(taken->by);
  } else {
    // Some ring takes this node for a member. Its map is believed only as a fresh answer, since a
    // late one may be of a ring that has died and been replaced.
    const Address& address = message.from.address;
    context_.Call(address, Hello{context_.now, address, MakeCandidacy()});
  }
}

void CandidateRole::OnRefused(const Address& address, Instant asked_at) {
  probe_.Record(address, {.asked_at = asked_at});
}

void CandidateRole::Force() { forced_until_ = context_.now + 5 * context_.lease(); }

std::shared_ptr<const Candidacy> CandidateRole::MakeCandidacy() const {
  return std::make_shared<const Candidacy>(Candidacy{
      .member = context_.config.self,
      .last_epoch = former_ != nullptr ? former_->epoch : Epoch{},
      .bound = bound_,
      .ready = ready_since_.has_value(),
      .duplicate = duplicate_,
  });
}

void CandidateRole::OnGreeting(const Message& message, const Greeting& greeting) {
  probe_.Record(greeting.asked, {greeting.asked_at, message.from, greeting.candidacy});
  if (greeting.candidacy != nullptr) NoteCandidate(*greeting.candidacy);
  NoteNamesake(message.from);
  if (context_.now - greeting.asked_at >= context_.lease()) return;

  if (greeting.map != nullptr && greeting.map->Find(context_.id()) != nullptr) {
    found_ = greeting.map;
  } else if (message.from.ring != RingId{}) {
    if (!host_ || host_->ring == message.from.ring || Outranks(message.from, *host_) ||
        context_.now - host_seen_at_ >= context_.lease()) {
      host_ = message.from;
      host_voters_ = greeting.referrals;
      host_seen_at_ = context_.now;
    }
    Apply();
  } else {
    for (const Address& address : greeting.referrals) probe_.Add(address);
    if (ready_since_) ConsiderFounding();
  }
}

// A namesake that answers this node is no earlier life of it.
void CandidateRole::NoteNamesake(const Sender& other) {
  if (other.name != context_.config.self.name || other.id == context_.id()) return;
  duplicate_ |= other.ring != RingId{};
  if (std::exchange(namesake_, other.id) == other.id) return;
  context_.Warn(absl::StrCat("the node at ", other.address, " is also named ", other.name,
                             ", and only one can be a member. Give each node its own --name"));
}

// A survivor may be waiting for a name to come back that knows only of this node.
std::vector<Address> CandidateRole::Referrals() const {
  std::vector<Address> addresses;
  for (const auto& [address, contact] : probe_.contacts()) {
    const AddressProbe::Answer* answer = probe_.Fresh(contact);
    if (answer == nullptr || addresses.size() == kMaxVoters) continue;
    if (answer->InRing() || (answer->candidacy && answer->candidacy->bound)) {
      addresses.push_back(address);
    }
  }
  return addresses;
}

// Of two candidates that are ready, the first by name founds. It does so only on answers, less than
// one failure timeout old, to a Hello that said it was ready; so the other waits for two.
void CandidateRole::NoteCandidate(const Candidacy& other) {
  const Member& self = context_.config.self;
  if (other.ready && std::tie(other.member.name, other.member.id) < std::tie(self.name, self.id)) {
    defer_until_ = std::max(defer_until_, context_.now + 2 * other.member.lease);
  }
}

void CandidateRole::Apply() {
  if (!host_ || context_.now - host_seen_at_ >= context_.lease() ||
      !context_.Elapsed(applied_at_, 3 * context_.tick())) {
    return;
  }
  applied_at_ = context_.now;
  const bool flush =
      context_.written && former_ != nullptr && (diverged_ || former_->ring != host_->ring);
  const Join join{host_->ring, MakeCandidacy(), flush};
  for (const Address& voter : host_voters_) context_.Call(voter, join);
}

void CandidateRole::AddContacts() {
  for (const Address& seed : context_.seeds) probe_.Add(seed);
  if (former_ == nullptr) return;
  // A voter usually knows the way back. Only when none does is everyone asked.
  const bool lost = context_.now - std::max(host_seen_at_, began_) > 2 * context_.tick();
  for (const Member& member : former_->members) {
    if (lost || former_->IsVoter(member.id)) probe_.Add(member.address);
  }
}

void CandidateRole::ReviewFormerRing() {
  if (former_ == nullptr) return;
  Duration longest_lease{};
  for (const Member& member : former_->members) {
    longest_lease = std::max(longest_lease, member.lease);
    if (std::ranges::count(gone_, member.id) == 0 && probe_.ShowsGone(member, former_->ring)) {
      gone_.push_back(member.id);
    }
  }
  if (!FormerRingObstacle().empty()) {
    former_dead_since_.reset();
  } else if (!former_dead_since_) {
    former_dead_since_ = context_.now;
  }
  // A member of a later map, which this node never saw, may have had a lease from the dead.
  bound_ = !former_dead_since_ || context_.now - *former_dead_since_ < longest_lease;
}

std::string CandidateRole::FormerRingObstacle() const {
  if (!context_.seeds_known) return "the seeds' names to resolve";
  for (const Member& member : former_->members) {
    // One that never heard of its admission is no part of that ring, for as long as it says so.
    const AddressProbe::Answer* answer = probe_.Fresh(member.address);
    if (std::ranges::count(gone_, member.id) == 0 && (answer == nullptr || answer->InRing())) {
      return absl::StrCat("word of ", member.name, " at ", member.address,
                          ", whose ring may be alive. If it is gone for good, run haloctl recover");
    }
  }
  for (const Address& seed : context_.seeds) {
    const auto moved_away = [&](const Member& member) {
      return member.address == seed && probe_.ShowsNameBack(member.name, member.id);
    };
    if (seed != context_.config.self.address && probe_.Fresh(seed) == nullptr &&
        std::ranges::none_of(former_->members, moved_away)) {
      return absl::StrCat("the seed ", seed,
                          ", which may know a later map. If it is gone for good, run haloctl "
                          "recover");
    }
  }
  return "";
}

std::string CandidateRole::FoundingObstacle() const {
  const bool forced = context_.now < forced_until_;
  for (const auto& [address, contact] : probe_.contacts()) {
    if (!contact.answer || !contact.answer->sender) continue;
    const Sender& sender = *contact.answer->sender;
    const bool silent = probe_.Fresh(contact) == nullptr;
    if (forced && (!sender.leased || silent)) continue;
    // A node's last word stands while it is silent, but not once it has restarted elsewhere. A
    // namesake that has answered this node is no earlier life of it.
    if (silent && sender.name != context_.config.self.name &&
        probe_.ShowsNameBack(sender.name, sender.id)) {
      continue;
    }
    if (contact.answer->InRing()) {
      if (duplicate_) return "the member with this node's name to go";
      if (sender.ring_size >= kMaxMembers) {
        return absl::StrCat("room in the ring of ", sender.name, " at ", address,
                            ": a ring has at most ", kMaxMembers, " members");
      }
      return absl::StrCat("the ring of ", sender.name, " at ", address,
                          sender.stranded ? " to regain its majority" : " to admit this node");
    }
    if (!bound_ && contact.answer->candidacy && contact.answer->candidacy->bound) {
      return absl::StrCat(sender.name, " at ", address, " to learn what became of its ring");
    }
  }
  if (forced) return "";

  const Config& config = context_.config;
  if (bound_) {
    const std::string obstacle = FormerRingObstacle();
    return obstacle.empty() ? "the old ring's leases to run out" : obstacle;
  }
  if (!context_.seeds_known) return "the seeds' names to resolve";
  if (former_ != nullptr && config.healing) return "";
  // Members that are not among its seeds may still hold leases, and will call before long.
  if (context_.now - began_ < context_.lease()) {
    return "a call from this node's old ring, if it had one";
  }
  if (former_ == nullptr && config.self.seedless) return "";
  const std::size_t seen = Fellows().size() + 1;
  if (config.expect > 0 && seen >= static_cast<std::size_t>(config.expect)) return "";

  std::string obstacle =
      config.expect > 0 ? absl::StrCat(config.expect, " nodes to see each other; ", seen, " do")
                        : "a seed that is in a ring";
  for (const Address& seed : context_.seeds) {
    const AddressProbe::Answer* answer = probe_.Fresh(seed);
    if (seed != config.self.address && (answer == nullptr || !answer->sender)) {
      return absl::StrCat(obstacle, " (", seed, " does not answer)");
    }
  }
  return obstacle;
}

// The other candidates in sight, one for each name.
std::vector<const Candidacy*> CandidateRole::Fellows() const {
  std::vector<const Candidacy*> fellows;
  std::set<std::string_view> names{context_.config.self.name};
  std::set<Incarnation> ids{context_.id()};
  for (const auto& entry : probe_.contacts()) {
    const AddressProbe::Answer* answer = probe_.Fresh(entry.second);
    if (answer != nullptr && answer->candidacy != nullptr && names.size() < kMaxMembers &&
        ids.insert(answer->candidacy->member.id).second &&
        names.insert(answer->candidacy->member.name).second) {
      fellows.push_back(answer->candidacy.get());
    }
  }
  return fellows;
}

// Whether every contact has answered since this node was ready, or has had its chance.
bool CandidateRole::EveryoneKnowsItIsReady() const {
  if (!ready_since_) return false;
  const Instant ready_since = *ready_since_;
  return context_.now - ready_since >= context_.lease() ||
         std::ranges::all_of(probe_.contacts(), [&](const auto& entry) {
           return entry.second.answer && entry.second.answer->asked_at >= ready_since;
         });
}

void CandidateRole::ConsiderFounding() {
  ReviewFormerRing();
  std::string obstacle = FoundingObstacle();
  if (!obstacle.empty()) {
    ready_since_.reset();
    Report(std::move(obstacle));
    return;
  }
  if (!ready_since_) {
    ready_since_ = context_.now;
    probe_.AskAll(MakeCandidacy());
  }
  if (context_.now >= defer_until_ && EveryoneKnowsItIsReady()) Found();
}

void CandidateRole::Found() {
  std::vector<Member> founders{context_.config.self};
  Epoch last = MakeCandidacy()->last_epoch;
  for (const Candidacy* fellow : Fellows()) {
    founders.push_back(fellow->member);
    last = std::max(last, fellow->last_epoch);
  }
  // The old ring may have gone some way further than any survivor saw, and CAS values, which begin
  // with an epoch, should not repeat.
  constexpr std::uint64_t kUnseenEpochs = 1000;
  if (last != Epoch{}) last = Epoch{static_cast<std::uint64_t>(last) + kUnseenEpochs};

  found_ =
      std::make_shared<const Map>(FoundingMap(RingId{context_.RandomId()}, Next(last), founders));
  Announce(context_, nullptr, found_);
}

void CandidateRole::Report(std::string obstacle) {
  waiting_for_ = std::move(obstacle);
  const int pause = waiting_for_ == reported_ ? 30 : 1;
  if (context_.now - reported_at_ < pause * context_.lease()) return;
  reported_at_ = context_.now;
  reported_ = waiting_for_;
  context_.Inform("waiting for " + waiting_for_);
}

}  // namespace halocache::ring
