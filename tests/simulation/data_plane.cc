#include "tests/simulation/data_plane.h"

#include <utility>

#include "absl/strings/str_cat.h"
#include "tests/simulation/world.h"

namespace halocache::sim {
namespace {

constexpr std::size_t kLogBytes = 2048;  // Some forty records, so that it fills and laps often.
constexpr std::size_t kLargestRecord = 64;

}  // namespace

DataPlane::DataPlane(World& world, Machine& machine)
    : world_(world),
      machine_(machine),
      log_({kLogBytes, replication::Salt{world.Below(SIZE_MAX)}}, 1) {
  Dissolve();
}

void DataPlane::Dissolve() {
  view = {};
  values = {};
  held_.clear();
  for (const auto& entry : owner_links_) entry.second->broken = true;
  owner_links_.clear();
  for (const auto& entry : follower_links_) HangUp(entry.second);
  follower_links_.clear();
  replication::Store& store = *this;
  follower_role_.emplace(store);
  owner_role_.emplace(store, log_, log_.writer(0));
}

void DataPlane::Install(const ring::View& next) {
  follower_role_->OnView(next);
  owner_role_->OnView(next);
  view = next;
  owner_role_->OnViewInstalled();
  for (const auto& entry : owner_links_) Read(entry.second);
  Proceed();
}

void DataPlane::Flush() {
  if (world_.sabotage() != Sabotage::kFlushIgnored) values = {};
}

void DataPlane::Tick() {
  follower_role_->OnTick();
  owner_role_->OnTick();
  std::erase_if(owner_links_, [&](const auto& entry) {
    if (entry.second->broken) follower_role_->OnLinkLost(entry.first);
    return entry.second->broken;
  });
  std::erase_if(follower_links_, [](const auto& entry) { return entry.second->broken; });
  if (world_.Chance(world_.churn)) values[world_.Below(kKeys)] = 0;  // An eviction.
  Proceed();
}

void DataPlane::Serve(bool with_writes) {
  if (!view.served) return;
  const ring::Arc served = *view.served;
  for (std::size_t key = 0; key < kKeys; ++key) {
    if (!served.Contains(KeyNumbered(key).position)) continue;
    world_.checker().OnRead(machine_.name(), view.map->ring, key, values[key]);
    if (with_writes && world_.Chance(world_.write_chance)) Write(key);
  }
  Proceed();
}

void DataPlane::Write(std::size_t key) {
  if (!log_.writer(0).Claim(kLargestRecord)) return;
  const std::uint64_t serial = world_.checker().NextWrite();
  values[key] = world_.Chance(world_.churn) ? 0 : serial;
  ++writes;
  const replication::LogPosition end = log_.followed() ? Append(key) : 0;
  const bool waits = world_.sabotage() != Sabotage::kAckLocal;
  held_.push_back({waits ? end : 0, view.map->ring, key, serial});
}

replication::LogPosition DataPlane::Append(std::size_t key) {
  using replication::Kind;
  return log_.writer(0).Append({.kind = values[key] != 0 ? Kind::kStored : Kind::kDeleted,
                                .cas = values[key],
                                .key = KeyNumbered(key).name});
}

// What the replicator does at the end of each of its rounds.
void DataPlane::Proceed() {
  while (owner_role_->Fill()) {
  }
  log_.Publish();
  for (; !held_.empty() && held_.front().until <= log_.confirmed(); held_.pop_front()) {
    world_.checker().OnAcknowledged(held_.front().ring, held_.front().key, held_.front().serial);
    world_.CheckCopies(held_.front().ring, held_.front().key);
  }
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

bool DataPlane::Feeds(const Link& link) const {
  const auto session = owner_role_->sessions().find(link.follower_id);
  return link.owner_id == view.self && session != owner_role_->sessions().end() &&
         session->second.start == link.start && !session->second.failed();
}

template <typename Action>
void DataPlane::Send(const std::weak_ptr<DataPlane>& to, const LinkPtr& link, Action action) {
  const std::shared_ptr<DataPlane> peer = to.lock();
  // A reliable connection outlasts most loss.
  if (!peer || !world_.Connects(machine_, peer->machine_) ||
      world_.Chance(world_.weather.loss / 8)) {
    link->broken = true;
    return;
  }
  peer->machine_.WhenAwake(world_.Delay(), [peer = peer.get(), action] { action(*peer); });
}

// The follower pulls on until it notices.
void DataPlane::HangUp(const LinkPtr& link) {
  Send(link->follower, link, [link](DataPlane&) { link->broken = true; });
}

void DataPlane::Offer(ring::Incarnation follower, replication::LogPosition start) {
  const LinkPtr link = follower_links_[follower] = std::make_shared<Link>(
      Link{weak_from_this(), world_.PlaneAt(view.map->Find(follower)->address), view.self, follower,
           start});
  Send(link->follower, link,
       [link, shape = log_.shape()](DataPlane& peer) { peer.OnOffer(link, shape); });
}

void DataPlane::OnOffer(const LinkPtr& link, replication::LogShape shape) {
  const absl::StatusOr<replication::LogPosition> position =
      link->follower_id == view.self ? follower_role_->Follow(link->owner_id, link->start, shape)
                                     : absl::UnavailableError("another node is at the address");
  if (position.ok()) {
    link->applied = *position;
    if (const LinkPtr old = std::exchange(owner_links_[link->owner_id], link)) old->broken = true;
  }
  Send(link->owner, link, [link, status = position.status()](DataPlane& owner) {
    link->broken |= !status.ok();
    if (status.ok()) owner.readers_.push_back(link);
    if (absl::IsFailedPrecondition(status) && owner.Feeds(*link)) {
      owner.owner_role_->OnFailure(link->follower_id, absl::StrCat(status.message()));
    }
    owner.Proceed();
  });
}

// The owner's memory is read whether or not its process runs, and is what it has become by then.
void DataPlane::Pull(const LinkPtr& link) {
  const auto next = [link] { return link->applied + link->inbox.size(); };
  if (link->broken || next() >= log_.head() || std::exchange(link->pulling, true)) return;
  Send(link->follower, link, [link, next](DataPlane& follower) {
    link->pulling = false;
    const std::shared_ptr<DataPlane> owner = link->owner.lock();
    if (owner == nullptr || link->broken) return;
    const std::string_view bytes = owner->log_.BytesFrom(next());
    World& world = follower.world_;
    link->inbox += world.Chance(0.2) ? bytes.substr(0, world.Below(bytes.size() + 1)) : bytes;
    follower.Read(link);
    owner->Pull(link);
  });
}

void DataPlane::Read(const LinkPtr& link) {
  if (link->broken) return;
  const std::size_t read = follower_role_->Read(link->owner_id, link->inbox);
  link->inbox.erase(0, read);
  link->applied += read;
  link->broken = !follower_role_->Follows(link->owner_id);
  if (read == 0 || link->broken) return;
  Send(link->owner, link, [link, position = link->applied](DataPlane& owner) {
    if (owner.Feeds(*link)) owner.owner_role_->OnAcknowledged(link->follower_id, position);
    owner.Proceed();
  });
}

void DataPlane::Apply(std::span<const replication::Change> changes) {
  for (const replication::Change& change : changes) {
    values[NumberOf(change.key)] = change.kind == replication::Kind::kStored ? change.cas : 0;
  }
}

void DataPlane::Forget(const ring::ArcSet& arcs) {
  if (world_.sabotage() == Sabotage::kNothingForgotten) return;
  for (std::size_t key = 0; key < kKeys; ++key) {
    if (arcs.Contains(KeyNumbered(key).position)) values[key] = 0;
  }
}

std::optional<std::uint64_t> DataPlane::ListKeys(std::uint64_t cursor, const ring::ArcSet& arcs,
                                                 std::vector<std::string>& keys) {
  if (arcs.Contains(KeyNumbered(cursor).position)) keys.push_back(KeyNumbered(cursor).name);
  return cursor + 1 < kKeys ? std::optional(cursor + 1) : std::nullopt;
}

bool DataPlane::Resend(std::string_view key, replication::Log::Writer& writer) {
  if (!writer.Claim(kLargestRecord)) return false;
  if (values[NumberOf(key)] != 0) Append(NumberOf(key));
  return true;
}

}  // namespace halocache::sim
