#pragma once

#include <atomic>
#include <functional>
#include <memory>
#include <mutex>
#include <string>
#include <thread>
#include <vector>

#include "absl/status/statusor.h"
#include "node/agent/data_plane.h"
#include "proto/net/address.h"
#include "proto/rpc/rpc.h"
#include "replication/roles/links/follower_links.h"
#include "replication/roles/links/options.h"
#include "replication/roles/links/owner_links.h"

namespace halocache::agent {

// The thread that runs a node's owner and follower roles against real links. It sleeps while there
// is nothing to send or to apply. But for Announce, it is called from the agent's thread, and each
// call waits for at most one round of its work.
class Replicator {
 public:
  struct Status {
    ring::CopyReport report;
    std::vector<replication::FollowerState> followers;
  };

  // `on_report` is called on `loop`'s thread when the report may have changed.
  static absl::StatusOr<std::unique_ptr<Replicator>> Start(const replication::LinkOptions& options,
                                                           const security::Credentials& credentials,
                                                           const net::Address& listening,
                                                           ring::Duration failure_timeout,
                                                           rpc::Loop& loop, DataPlane& data_plane,
                                                           std::function<void()> on_report);
  ~Replicator();

  // These two go round the request path's change of view.
  void Prepare(const ring::View& view);
  void OnInstalled();
  // Forgets every copy and session. No reply may be held.
  void Dissolve();

  absl::StatusOr<std::string> OnOffer(const std::string& request);
  Status status();

  // Writes have been appended to the log. Thread-safe, and cheap while the thread is awake.
  void Announce();

 private:
  // All that lasts for one incarnation.
  struct Life {
    explicit Life(Replicator& replicator);

    ring::CopyReport report() const;

    ring::View view;
    replication::FollowerRole follower_role;
    replication::OwnerRole owner_role;
    replication::OwnerLinks owner_links;
    replication::FollowerLinks follower_links;
  };

  Replicator(ring::Duration failure_timeout, rpc::Loop& loop, DataPlane& data_plane,
             std::function<void()> on_report);

  absl::Status OpenTransports(const replication::LinkOptions& options,
                              const net::Address& listening);
  void Post(std::function<void()> task);
  void Await(const std::function<void()>& task);
  void Call(const ring::Address& address, const proto::LogOffer& offer);

  void Run();
  void RunPosted();
  ring::Duration Work(const net::Poller& poller);

  const ring::Duration failure_timeout_;
  rpc::Loop& loop_;
  DataPlane& data_plane_;
  replication::Log& log_;
  const std::function<void()> on_report_;

  std::unique_ptr<replication::VerbsDevice> verbs_;
  replication::Transports transports_;
  net::FileDescriptor listener_;
  net::FileDescriptor doorbell_;
  std::atomic<bool> asleep_ = false;
  std::mutex mutex_;
  std::vector<std::function<void()>> posted_;

  // The thread's own.
  std::unique_ptr<Life> life_;
  ring::CopyReport reported_;
  ring::Instant tick_at_;
  bool stopping_ = false;
  std::thread thread_;
};

}  // namespace halocache::agent
