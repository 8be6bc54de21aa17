#include "ring/consensus/paxos.h"

#include <algorithm>

namespace halocache::ring {
namespace {

bool Has(std::span<const Incarnation> ids, Incarnation id) {
  return std::ranges::find(ids, id) != ids.end();
}

}  // namespace

bool IsQuorum(std::span<const Incarnation> voters, std::span<const Incarnation> ayes,
              std::span<const Incarnation> gone) {
  if (2 * ayes.size() != voters.size()) return 2 * ayes.size() > voters.size();
  return std::ranges::all_of(voters,
                             [&](Incarnation id) { return Has(ayes, id) || Has(gone, id); });
}

bool Acceptor::Promise(Ballot ballot) {
  if (ballot < promised_) return false;
  promised_ = ballot;
  return true;
}

Round::Round(Ballot ballot, std::vector<Incarnation> voters)
    : ballot_(ballot), voters_(std::move(voters)) {}

void Round::OnPromise(Incarnation voter, const Promise& promise) {
  if (promise.ballot != ballot_ || !Has(voters_, voter)) return;
  if (!Has(promisers_, voter)) {
    promisers_.push_back(voter);
    lapsed_.emplace_back();
  }
  std::vector<Incarnation>& lapsed =
      lapsed_[std::ranges::find(promisers_, voter) - promisers_.begin()];
  lapsed = promise.lapsed;
  std::ranges::sort(lapsed);
  if (promise.accepted && (!inherited_ || promise.accepted->ballot > inherited_->ballot)) {
    inherited_ = promise.accepted;
  }
}

bool Round::Prepared(std::span<const Incarnation> gone) const {
  return IsQuorum(voters_, promisers_, gone);
}

std::vector<Incarnation> Round::Lapsed(std::span<const Incarnation> gone) const {
  std::vector<Incarnation> agreed;
  for (const std::vector<Incarnation>& list : lapsed_) {
    for (const Incarnation member : list) {
      std::vector<Incarnation> ayes;
      for (std::size_t i = 0; i < promisers_.size(); ++i) {
        if (std::ranges::binary_search(lapsed_[i], member)) ayes.push_back(promisers_[i]);
      }
      if (IsQuorum(voters_, ayes, gone) && !Has(agreed, member)) agreed.push_back(member);
    }
  }
  return agreed;
}

void Round::OnAccepted(Incarnation voter, Ballot ballot) {
  if (ballot == ballot_ && Has(voters_, voter) && !Has(accepters_, voter)) {
    accepters_.push_back(voter);
  }
}

bool Round::Decided(std::span<const Incarnation> gone) const {
  return proposed_ != nullptr && IsQuorum(voters_, accepters_, gone);
}

}  // namespace halocache::ring
