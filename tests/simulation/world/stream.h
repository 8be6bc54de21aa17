#pragma once

#include <array>
#include <functional>
#include <memory>
#include <string>
#include <string_view>

#include "node/server/io/socket.h"
#include "tests/simulation/world/loop.h"

namespace halocache::sim {

class Machine;

// A TCP connection. Its bytes arrive in order, late in bad weather, and not at all while the way
// is cut. A paused process's end goes on taking them.
class Stream final : public std::enable_shared_from_this<Stream> {
 public:
  enum Side : std::uint8_t { kCaller, kCallee };
  // Gives the callee's end to whoever listens. Returns false if nobody does.
  using Accept = std::function<bool(Stream&)>;

  // Between a machine and itself, bytes take no time.
  Stream(Machine& caller, Machine& callee, Accept accept);

  // Once for each side. Its events go to `loop`, or straight to the handler if that is null.
  std::unique_ptr<server::Socket> Open(Side side, Loop* loop);

 private:
  class Socket;

  struct End {
    Machine* machine = nullptr;
    Loop* loop = nullptr;
    server::EventLoop::Handler* handler = nullptr;
    bool closed = false;
    bool aborts = false;

    std::string outbox;  // On its way to the other end.
    bool awaits_room = false;
    bool carrying = false;
    int retries = 0;

    std::string inbox;
    bool ended = false;
    bool reset = false;
  };

  void Close(Side side);
  void Carry(Side from);
  void Arrive(Side from);
  void Notify(Side side);

  std::array<End, 2> ends_;
  Accept accept_;  // Until the first bytes have arrived.
};

}  // namespace halocache::sim
