#pragma once

#include <functional>
#include <memory>
#include <optional>
#include <string>
#include <string_view>

#include "node/server/io/socket.h"
#include "tests/simulation/clients/history.h"

namespace halocache::sim {

class Machine;

// An application's connection to the node on its own machine, in the meta protocol.
class Client final : public server::EventLoop::Handler {
 public:
  // Has the replies, or nothing if the node hung up or the client gave up.
  using Done = std::function<void(std::optional<std::string_view>)>;

  explicit Client(Machine& machine);

  bool open() const { return socket_ != nullptr; }

  // One batch of requests at a time. If `patience` runs out first, the connection is closed.
  void Ask(const std::string& requests, Time patience, Done done);

 private:
  void OnEvents(std::uint32_t events) override;
  void GiveUp();

  Machine& machine_;
  std::unique_ptr<server::Socket> socket_;
  std::string replies_;
  Done done_;
  std::uint64_t batches_ = 0;
};

}  // namespace halocache::sim
