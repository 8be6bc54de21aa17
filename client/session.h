#pragma once

#include <poll.h>

#include <cstdint>
#include <memory>
#include <random>
#include <vector>

#include "client/call.h"
#include "client/connection.h"
#include "client/topology.h"

namespace halocache::client {

// Runs calls, over one pipelined connection to each node that they need. All routing, retrying and
// timing out is here. It has no thread and no lock: whoever holds it does its I/O.
class Session {
 public:
  // What a client's sessions share. It must outlive them.
  struct Environment {
    Directory& directory;
    Access access;
    Clock::duration try_timeout;
  };

  explicit Session(const Environment& environment);
  ~Session();

  // Returns once `call` is finished. No other may be under way.
  void Run(Call& call);

  // For many calls at once: Submit each, and Step until it is among the finished. A step waits for
  // a socket, for a deadline, or for `wake_fd` to be readable, which is what it returns.
  void Submit(Call& call);
  bool Step(int wake_fd);
  void TakeFinished(std::vector<Call*>& calls);

  // Takes up the latest map, and hangs up on nodes that have left. Calls do this by themselves.
  void Refresh();

 private:
  struct Link;
  struct Slot;

  void Dispatch(Request& request);
  Link& LinkTo(std::size_t node);
  bool Prepare(Link& link);
  void Flush();
  bool Poll(int wake_fd);
  void Receive(Link& link, bool wait);
  void OnReply(Request& request);

  void Tidy();
  void Sweep(Link& link);
  void Fail(Link& link, const absl::Status& cause);
  void Reset(Link& link);
  void Retry(Request& request);
  void Expire(Request& request);
  void Finish(Request& request, absl::Status failure);
  void Finish(Request& request);

  const Environment& environment_;
  std::uint64_t version_ = 0;
  std::shared_ptr<const Topology> topology_;
  std::vector<std::shared_ptr<Link>> links_;  // By node. Null until needed.

  // An unfinished request is in exactly one of these.
  std::vector<std::shared_ptr<Link>> busy_;
  std::vector<Request*> retries_;  // To dispatch now.
  std::vector<Request*> parked_;   // To dispatch at the next sweep.
  std::vector<Call*> finished_;

  Instant now_;
  Instant sweep_at_;
  std::minstd_rand random_;
  std::vector<pollfd> interests_;
  std::vector<char> scratch_;
};

}  // namespace halocache::client
