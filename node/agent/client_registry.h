#pragma once

#include <cstddef>
#include <cstdint>
#include <map>
#include <memory>
#include <string>

#include "proto/logging/logging.h"
#include "proto/rpc/rpc.h"
#include "ring/map/map.h"
#include "ring/map/time.h"

namespace halocache::proto {
class NodeState;
}

namespace halocache::agent {

// The clients that watch the map through this node. See `service Clients` in proto/admin.proto.
class ClientRegistry {
 public:
  static constexpr std::size_t kMaxClients = 16384;
  static constexpr std::size_t kMaxNameBytes = 255;

  explicit ClientRegistry(ring::Duration heartbeat);

  void OnWatch(const std::shared_ptr<rpc::Call>& call, const std::string& hello);
  // `map` is null while this node is in no ring.
  void Publish(ring::MapPtr map);
  void OnTick();

  void List(proto::NodeState& state) const;

 private:
  struct Client {
    std::shared_ptr<rpc::Call> call;
    std::string name;
    std::string address;
    ring::Instant since;
    ring::Instant heard_at;
  };

  absl::StatusOr<std::string> Admit(const std::string& hello) const;
  const std::string& Update();

  ring::Duration heartbeat_;
  ring::MapPtr map_;
  std::string update_;  // Empty until a client needs it.
  std::map<std::uint64_t, Client> clients_;
  std::uint64_t serials_ = 0;
  logging::Complaints complaints_;
};

}  // namespace halocache::agent
