#pragma once

#include <cstddef>
#include <cstdint>
#include <map>
#include <memory>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "tests/simulation/clients/checker.h"
#include "tests/simulation/clients/client.h"

namespace halocache::sim {

class Machine;
class World;

// What the simulated applications do. The chances are for each key that they use at a tick.
struct Habits {
  double writes = 0.25;
  double churn = 0;    // The part of writes that delete, and of ticks that evict.
  double variety = 0;  // The part that append, touch, invalidate or give a time to live.
  double roaming = 0;  // That a key is used though another node serves it.
  std::size_t max_padding_bytes = 0;
  Time patience = std::chrono::seconds(10);
};

// The applications on one machine. They tell the checker all that they ask, and are told.
class Workload {
 public:
  struct Request {
    enum Kind : std::uint8_t { kGet, kSet, kDelete, kAppend, kTouch, kInvalidate };

    Kind kind = kGet;
    std::size_t key = 0;
    int ttl_s = 0;
  };

  explicit Workload(Machine& machine);

  // Reads each key that is served here, and writes some.
  void Tick(bool with_writes);
  // In one batch. Nothing is sent while too many of the same kind are unanswered.
  void Send(const std::vector<Request>& requests);
  void Flush(int delay_s);

 private:
  struct Sent {
    Request request;
    Moment began;
    std::uint64_t ticket = 0;  // A write's serial, or a touch's number.
  };

  Request ChooseWrite(std::size_t key);
  void Encode(Sent& sent, ring::RingId ring, std::string& out);
  void OnReply(const Sent& sent, ring::RingId ring, std::string_view& replies);
  // `done` is called only for replies that came from the ring that the machine is in now.
  template <typename Done>
  void Ask(const std::string& requests, int& pending, Done done);

  Machine& machine_;
  World& world_;
  std::map<const Client*, std::shared_ptr<Client>> busy_;
  std::vector<std::shared_ptr<Client>> idle_;
  int pending_reads_ = 0;
  int pending_writes_ = 0;
};

}  // namespace halocache::sim
