#pragma once

#include <atomic>
#include <chrono>
#include <cstddef>
#include <future>
#include <memory>
#include <mutex>
#include <string>
#include <thread>
#include <vector>

#include "absl/status/status.h"
#include "client/call.h"
#include "client/topology.h"
#include "proto/net/address.h"
#include "proto/rpc/rpc.h"

namespace halocache::client {

// Keeps a directory up to date, from a thread of its own.
//
// It registers with one member, which pushes each map. Since that member may be paused or cut off
// and say nothing, it also asks the members in turn: once a heartbeat, and often while in doubt. It
// moves to whichever is ahead. Once the members stop answering, it goes back to the seeds.
class MapWatcher final : public Directory {
 public:
  MapWatcher(std::vector<net::HostPort> seeds, const std::string& name,
             security::Credentials credentials);
  ~MapWatcher() override;

  // Waits for the first map. At most once.
  absl::Status AwaitMap(Clock::duration timeout);

  void Doubt() override;

 private:
  using Resolved = absl::StatusOr<std::vector<net::Address>>;
  struct Seed {
    net::HostPort name;
    std::future<Resolved> lookup;
    std::size_t turn = 0;
  };

  void Watch();
  bool IsLost() const;
  Instant NextInquiry() const;
  void Inquire();
  void AskSeed(Seed& seed);
  void Ask(const ring::Address& address, bool is_seed);
  void OnAnswer(const ring::Address& address, bool is_seed,
                const absl::StatusOr<ring::MapPtr>& map);
  void Register(const ring::Address& address);
  void OnPush(const std::string& bytes);
  void Unregister();
  bool Adopt(const ring::MapPtr& map);
  void NoteFailure(const std::string& what);

  const std::unique_ptr<rpc::Loop> loop_;
  std::atomic<bool> doubted_ = false;
  std::promise<void> first_map_;
  std::mutex failure_mutex_;
  std::string failure_;
  absl::Status refusal_;  // The latest.

  // These are the thread's alone.
  std::vector<Seed> seeds_;
  std::string hello_;
  ring::MapPtr map_;
  std::shared_ptr<rpc::Stream> stream_;
  bool stream_is_ours_ = false;  // It has pushed a map of our ring.
  Clock::duration heartbeat_ = std::chrono::seconds(1);
  Instant beat_at_;
  Instant inquired_at_;
  std::size_t member_turn_;
  std::size_t seed_turn_ = 0;
  std::size_t failures_ = 0;  // Inquiries in a row that brought no word of our ring.
  bool stopping_ = false;

  std::thread thread_;
};

}  // namespace halocache::client
