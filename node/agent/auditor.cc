#include "node/agent/auditor.h"

#include <chrono>
#include <utility>

#include "proto/methods.h"
#include "proto/net/clock.h"
#include "ring/map/layout.h"
#include "ring/map/loss.h"

namespace halocache::agent {
namespace {

constexpr std::size_t kItemsSampled = 1024;
constexpr int kMostKeysAsked = kItemsSampled + RecentHits::kSize;

constexpr ring::Duration kAuditInterval = std::chrono::seconds(10);
constexpr ring::Duration kAuditIntervalInChange = std::chrono::seconds(1);
constexpr ring::Duration kAuditStaysFresh = std::chrono::milliseconds(100);
// Well within the time for which a member that gathers the ring's status waits for this one.
constexpr ring::Duration kHeirPatience = std::chrono::milliseconds(500);

}  // namespace

void Auditor::OnView(const ring::View& view) {
  Estate estate;
  if (const ring::Member* self = view.map != nullptr ? view.map->Find(view.self) : nullptr) {
    estate = {self->id, ring::ArcSet(ring::HeldArc(*view.map, *self))};
    const auto heir = [&](ring::Loss loss) {
      const ring::Member* it = ring::HeirOf(*view.map, *self, loss);
      return it != nullptr ? Heir{it->id, it->address, it->in_sync & estate.arc} : Heir();
    };
    estate.of_node = heir(ring::Loss::kNode);
    estate.of_zone = heir(ring::Loss::kZone);
  }
  if (estate == estate_) return;
  estate_ = std::move(estate);
  latest_.reset();
  outdated_ = true;
}

void Auditor::OnTick() {
  const ring::Duration interval = outdated_ ? kAuditIntervalInChange : kAuditInterval;
  if (round_ == nullptr && net::Now() - began_ >= interval) Begin([] {});
}

void Auditor::Refresh(std::function<void()> done) {
  if (round_ != nullptr) return round_->waiters.push_back(std::move(done));
  if (!outdated_ && net::Now() - began_ < kAuditStaysFresh) return done();
  Begin(std::move(done));
}

absl::StatusOr<std::string> Auditor::OnQuestion(const std::string& request) {
  proto::KeyQuestion question;
  if (!question.ParseFromString(request) || question.keys_size() > kMostKeysAsked) {
    return absl::InvalidArgumentError("the question is malformed, or has too many keys");
  }
  if (ring::Incarnation{question.member()} != estate_.owner) {
    return absl::FailedPreconditionError("the member has gone");
  }
  proto::KeyAnswer answer;
  for (const std::string& key : question.keys()) answer.add_held(data_plane_.Holds(key));
  return answer.SerializeAsString();
}

void Auditor::Begin(std::function<void()> done) {
  began_ = net::Now();
  outdated_ = false;
  ItemSample sample = data_plane_.SampleItems(estate_.arc, kItemsSampled);
  round_ = std::make_unique<Round>(Round{.estate = estate_,
                                         .keys = std::move(sample.keys),
                                         .items = sample.items,
                                         .awaited = 1,
                                         .waiters = {std::move(done)}});
  round_->item_keys = round_->keys.size();
  for (const std::string& key : hits_.keys()) {
    if (estate_.arc.Contains(ring::PositionOf(key))) round_->keys.push_back(key);
  }
  Ask(estate_.of_node);
  Ask(estate_.of_zone);
  CountDown();
}

void Auditor::Ask(const Heir& heir) {
  const bool is_new = round_->answers.try_emplace(heir.id).second;
  if (!is_new) return;
  if (heir.in_sync.empty() || round_->keys.empty()) {
    round_->answers[heir.id].emplace(round_->keys.size(), false);
    return;
  }
  proto::KeyQuestion question;
  question.set_member(static_cast<std::uint64_t>(heir.id));
  question.mutable_keys()->Add(round_->keys.begin(), round_->keys.end());
  ++round_->awaited;
  loop_.Invoke(heir.address, proto::kHolds, question.SerializeAsString(), kHeirPatience,
               [this, id = heir.id](const absl::StatusOr<std::string>& response) {
                 proto::KeyAnswer answer;
                 if (response.ok() && answer.ParseFromString(*response) &&
                     std::cmp_equal(answer.held_size(), round_->keys.size())) {
                   round_->answers[id].emplace(answer.held().begin(), answer.held().end());
                 }
                 CountDown();
               });
}

void Auditor::CountDown() {
  if (--round_->awaited > 0) return;
  const std::unique_ptr<Round> round = std::move(round_);
  if (round->estate == estate_) latest_ = Conclude(*round);
  for (const std::function<void()>& waiter : round->waiters) waiter();
}

std::optional<proto::Audit> Auditor::Conclude(const Round& round) {
  // A key that has been deleted or evicted here meanwhile is not this node's to lose.
  std::vector<bool> counts;
  counts.reserve(round.keys.size());
  for (const std::string& key : round.keys) counts.push_back(data_plane_.Holds(key));

  proto::Audit audit;
  audit.set_items(round.items);
  audit.set_hits_per_s(hits_.per_s());
  for (const auto& [to, out] : {std::pair(&round.estate.of_node, audit.mutable_without_node()),
                                std::pair(&round.estate.of_zone, audit.mutable_without_zone())}) {
    const Heir& heir = *to;
    const std::optional<std::vector<bool>>& held = round.answers.at(heir.id);
    if (!held) return std::nullopt;
    const auto share = [&](std::size_t first, std::size_t end) {
      double all = 0;
      double kept = 0;
      for (std::size_t i = first; i < end; ++i) {
        if (!counts[i]) continue;
        ++all;
        if ((*held)[i] && heir.in_sync.Contains(ring::PositionOf(round.keys[i]))) ++kept;
      }
      return all > 0 ? kept / all : 1;
    };
    out->set_keys(share(0, round.item_keys));
    out->set_hits(share(round.item_keys, round.keys.size()));
  }
  return audit;
}

}  // namespace halocache::agent
