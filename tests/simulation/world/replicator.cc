#include "tests/simulation/world/replicator.h"

#include <utility>

#include "absl/strings/str_cat.h"
#include "tests/simulation/world/world.h"

namespace halocache::sim {

Replicator::Replicator(Machine& machine, replication::Store& store, replication::Log& log,
                       replication::Log::Writer& writer, std::function<void()> on_confirmed)
    : world_(machine.world()),
      machine_(machine),
      store_(store),
      log_(log),
      writer_(writer),
      on_confirmed_(std::move(on_confirmed)) {
  Dissolve();
}

void Replicator::Dissolve() {
  view_ = {};
  for (const auto& entry : owner_links_) entry.second->broken = true;
  owner_links_.clear();
  for (const auto& entry : follower_links_) HangUp(entry.second);
  follower_links_.clear();
  follower_role_.emplace(store_);
  owner_role_.emplace(store_, log_, writer_);
}

void Replicator::Prepare(const ring::View& view) {
  if (view.map == nullptr || view.map->Find(view.self) == nullptr) return;
  view_ = view;
  follower_role_->OnView(view);
  owner_role_->OnView(view);
  for (const auto& entry : owner_links_) Read(entry.second);
  Proceed();
}

void Replicator::OnInstalled() {
  owner_role_->OnViewInstalled();
  Proceed();
}

void Replicator::Announce() {
  if (std::exchange(announced_, true)) return;
  machine_.WhenAwake({}, [this] {
    announced_ = false;
    Proceed();
  });
}

void Replicator::Tick() {
  follower_role_->OnTick();
  owner_role_->OnTick();
  std::erase_if(owner_links_, [&](const auto& entry) {
    if (entry.second->broken) follower_role_->OnLinkLost(entry.first);
    return entry.second->broken;
  });
  std::erase_if(follower_links_, [](const auto& entry) { return entry.second->broken; });
  Proceed();
}

// Ends each of its rounds.
void Replicator::Proceed() {
  while (owner_role_->Fill()) {
  }
  log_.Publish();
  if (log_.TakeRise()) on_confirmed_();
  std::erase_if(follower_links_, [&](const auto& entry) {
    if (Feeds(*entry.second)) return false;
    HangUp(entry.second);
    return true;
  });
  for (const auto& [follower, session] : owner_role_->sessions()) {
    if (!session.failed() && !follower_links_.contains(follower)) Offer(follower, session.start);
  }
  std::erase_if(readers_, [](const std::weak_ptr<Link>& link) { return link.expired(); });
  for (const std::weak_ptr<Link>& reader : readers_) Pull(reader.lock());
  for (const ring::Effects::Event& event : owner_role_->TakeEvents())
    machine_.Log(event.severity, event.text);
  machine_.OnCopyReport();
}

bool Replicator::Feeds(const Link& link) const {
  const auto session = owner_role_->sessions().find(link.follower_id);
  return link.owner_id == view_.self && session != owner_role_->sessions().end() &&
         session->second.start == link.start && !session->second.failed();
}

template <typename Action>
void Replicator::Send(const std::weak_ptr<Replicator>& to, const LinkPtr& link, Action action) {
  const std::shared_ptr<Replicator> peer = to.lock();
  // A reliable connection outlasts most loss.
  if (!peer || !world_.Connects(machine_, peer->machine_) ||
      world_.Chance(world_.weather.loss / 8)) {
    link->broken = true;
    return;
  }
  peer->machine_.WhenAwake(world_.Delay(), [peer = peer.get(), action] { action(*peer); });
}

// The follower pulls on until it notices.
void Replicator::HangUp(const LinkPtr& link) {
  Send(link->follower, link, [link](Replicator&) { link->broken = true; });
}

void Replicator::Offer(ring::Incarnation follower, replication::LogPosition start) {
  const LinkPtr link = follower_links_[follower] = std::make_shared<Link>(
      Link{weak_from_this(), world_.ReplicatorAt(view_.map->Find(follower)->address), view_.self,
           follower, start});
  Send(link->follower, link,
       [link, shape = log_.shape()](Replicator& peer) { peer.OnOffer(link, shape); });
}

void Replicator::OnOffer(const LinkPtr& link, replication::LogShape shape) {
  const absl::StatusOr<replication::LogPosition> position =
      link->follower_id == view_.self ? follower_role_->Follow(link->owner_id, link->start, shape)
                                      : absl::UnavailableError("another node is at the address");
  if (position.ok()) {
    link->applied = *position;
    if (const LinkPtr old = std::exchange(owner_links_[link->owner_id], link)) old->broken = true;
  }
  Send(link->owner, link, [link, status = position.status()](Replicator& owner) {
    link->broken |= !status.ok();
    if (status.ok()) owner.readers_.push_back(link);
    if (status.ok() && owner.Feeds(*link)) owner.owner_role_->OnAccepted(link->follower_id, true);
    if (absl::IsFailedPrecondition(status) && owner.Feeds(*link)) {
      owner.owner_role_->OnFailure(link->follower_id, absl::StrCat(status.message()));
    }
    owner.Proceed();
  });
}

// The owner's memory is read whether or not its process runs, and is what it has become by then.
void Replicator::Pull(const LinkPtr& link) {
  const auto next = [link] { return link->applied + link->inbox.size(); };
  if (link->broken || next() >= log_.head() || std::exchange(link->pulling, true)) return;
  Send(link->follower, link, [link, next](Replicator& follower) {
    link->pulling = false;
    const std::shared_ptr<Replicator> owner = link->owner.lock();
    if (owner == nullptr || link->broken) return;
    const std::string_view bytes = owner->log_.BytesFrom(next());
    World& world = follower.world_;
    link->inbox += world.Chance(0.2) ? bytes.substr(0, world.Below(bytes.size() + 1)) : bytes;
    follower.Read(link);
    owner->Pull(link);
  });
}

void Replicator::Read(const LinkPtr& link) {
  if (link->broken) return;
  const std::size_t read = follower_role_->Read(link->owner_id, link->inbox);
  link->inbox.erase(0, read);
  link->applied += read;
  link->broken = !follower_role_->Follows(link->owner_id);
  if (read == 0 || link->broken) return;
  Send(link->owner, link, [link, position = link->applied](Replicator& owner) {
    if (owner.Feeds(*link)) owner.owner_role_->OnAcknowledged(link->follower_id, position);
    owner.Proceed();
  });
}

}  // namespace halocache::sim
