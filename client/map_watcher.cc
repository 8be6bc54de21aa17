#include "client/map_watcher.h"

#include <algorithm>
#include <random>
#include <utility>

#include "absl/strings/str_cat.h"
#include "proto/admin.pb.h"
#include "proto/codec.h"
#include "proto/methods.h"

namespace halocache::client {
namespace {

constexpr std::chrono::milliseconds kShortestPause{50};
constexpr std::chrono::milliseconds kLongestPause{1000};
constexpr std::chrono::seconds kAnswerTimeout{2};
constexpr std::size_t kFailuresUntilLost = 4;

absl::StatusOr<ring::MapPtr> ParseMap(const absl::StatusOr<std::string>& answer) {
  if (!answer.ok()) return answer.status();
  proto::Map map;
  if (!map.ParseFromString(*answer)) return absl::InternalError("its answer is not a map");
  return proto::Decode(map);
}

}  // namespace

MapWatcher::MapWatcher(std::vector<net::HostPort> seeds, const std::string& name,
                       security::Credentials credentials)
    : loop_(rpc::Loop::Create(std::move(credentials))), member_turn_(std::random_device()()) {
  for (net::HostPort& seed : seeds) seeds_.push_back({std::move(seed)});
  proto::ClientHello hello;
  hello.set_name(name);
  hello_ = hello.SerializeAsString();
  thread_ = std::thread([this] { Watch(); });
}

MapWatcher::~MapWatcher() {
  loop_->Post([this] { stopping_ = true; });
  thread_.join();
}

absl::Status MapWatcher::AwaitMap(Clock::duration timeout) {
  if (first_map_.get_future().wait_for(timeout) == std::future_status::ready) {
    return absl::OkStatus();
  }
  const std::lock_guard lock(failure_mutex_);
  if (!refusal_.ok()) return refusal_;
  return absl::UnavailableError(
      absl::StrCat("no seed sent the map in time", failure_.empty() ? "" : " (" + failure_ + ")",
                   "; a seed is a node's --cluster-listen address, not its client port, and one "
                   "with --cluster-tls-cert needs cluster_tls"));
}

void MapWatcher::Doubt() {
  if (!doubted_.load(std::memory_order_relaxed) && !doubted_.exchange(true)) loop_->Post([] {});
}

void MapWatcher::Watch() {
  while (!stopping_) {
    if (Clock::now() >= NextInquiry()) Inquire();
    if (Clock::now() >= beat_at_ + heartbeat_) {
      beat_at_ = Clock::now();
      if (stream_) stream_->Write(hello_);
    }
    loop_->RunOnce(std::min(NextInquiry(), beat_at_ + heartbeat_) - Clock::now());
  }
}

bool MapWatcher::IsLost() const { return map_ == nullptr || failures_ >= kFailuresUntilLost; }

Instant MapWatcher::NextInquiry() const {
  if (stream_ && failures_ == 0 && !doubted_) return inquired_at_ + heartbeat_;
  const Clock::duration pause = kShortestPause * static_cast<int>(1 + failures_ / 4);
  return inquired_at_ + std::min<Clock::duration>(pause, kLongestPause);
}

void MapWatcher::Inquire() {
  inquired_at_ = Clock::now();
  doubted_ = false;
  if (IsLost()) AskSeed(seeds_[seed_turn_++ % seeds_.size()]);
  if (map_) Ask(map_->members[member_turn_++ % map_->members.size()].address, /*is_seed=*/false);
}

// A name is resolved anew each time. That cannot be interrupted, so it has a thread of its own.
void MapWatcher::AskSeed(Seed& seed) {
  if (!seed.lookup.valid()) {
    std::packaged_task<Resolved()> lookup([name = seed.name] { return net::Resolve(name); });
    seed.lookup = lookup.get_future();
    std::thread(std::move(lookup)).detach();
  }
  if (seed.lookup.wait_for(kShortestPause) != std::future_status::ready) return;
  const Resolved addresses = seed.lookup.get();
  if (!addresses.ok()) return NoteFailure(absl::StrCat(addresses.status().message()));
  Ask((*addresses)[seed.turn++ % addresses->size()].ToString(), /*is_seed=*/true);
}

void MapWatcher::Ask(const ring::Address& address, bool is_seed) {
  loop_->Invoke(address, proto::kGetMap, "", kAnswerTimeout,
                [this, address, is_seed](const absl::StatusOr<std::string>& answer) {
                  OnAnswer(address, is_seed, ParseMap(answer));
                });
}

void MapWatcher::OnAnswer(const ring::Address& address, bool is_seed,
                          const absl::StatusOr<ring::MapPtr>& map) {
  if (absl::IsUnauthenticated(map.status())) {
    const std::lock_guard lock(failure_mutex_);
    refusal_ = absl::UnauthenticatedError(absl::StrCat(address, ": ", map.status().message()));
  }
  if (!map.ok()) return NoteFailure(absl::StrCat(address, ": ", map.status().message()));
  // A member's old address may have passed to another cluster. Only a seed can name a new ring.
  const bool is_ours = map_ != nullptr && (*map)->ring == map_->ring;
  if (!is_ours && !(is_seed && IsLost())) return NoteFailure(address + " is in another ring");
  failures_ = 0;
  if (Adopt(*map) || !stream_) Register(address);
}

void MapWatcher::Register(const ring::Address& address) {
  Unregister();
  stream_ = loop_->Open(address, proto::kWatch);
  stream_is_ours_ = false;
  stream_->Write(hello_);
  const rpc::Stream* const stream = stream_.get();
  stream_->Read(
      [this, stream](const std::string& bytes) {
        if (stream_.get() == stream) OnPush(bytes);
      },
      [this, stream] {
        if (stream_.get() == stream) Unregister();
      });
}

void MapWatcher::OnPush(const std::string& bytes) {
  proto::MapUpdate update;
  if (!update.ParseFromString(bytes)) return Unregister();
  heartbeat_ = std::max(std::chrono::milliseconds(update.heartbeat_ms()), kShortestPause);
  // Stay until a member is ahead: this one may join a new ring, of which it alone could tell us.
  if (!update.has_map()) return Doubt();
  const absl::StatusOr<ring::MapPtr> map = proto::Decode(update.map());
  if (!map.ok() || ((*map)->ring != map_->ring && !stream_is_ours_)) return Unregister();
  stream_is_ours_ = true;
  Adopt(*map);
}

void MapWatcher::Unregister() {
  if (stream_) std::exchange(stream_, nullptr)->Cancel();
}

// Returns whether `map` was news.
bool MapWatcher::Adopt(const ring::MapPtr& map) {
  if (map_ != nullptr && map->ring == map_->ring && map->epoch <= map_->epoch) return false;
  Publish(map);
  if (std::exchange(map_, map) == nullptr) first_map_.set_value();
  return true;
}

void MapWatcher::NoteFailure(const std::string& what) {
  ++failures_;
  const std::lock_guard lock(failure_mutex_);
  failure_ = what;
}

}  // namespace halocache::client
