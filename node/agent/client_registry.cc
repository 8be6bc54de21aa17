#include "node/agent/client_registry.h"

#include <chrono>
#include <utility>

#include "absl/strings/str_cat.h"
#include "proto/admin.pb.h"
#include "proto/codec.h"
#include "proto/net/clock.h"

namespace halocache::agent {
namespace {

constexpr int kMissedHeartbeats = 3;

}  // namespace

ClientRegistry::ClientRegistry(ring::Duration heartbeat) : heartbeat_(heartbeat) {}

void ClientRegistry::OnWatch(const std::shared_ptr<rpc::Call>& call, const std::string& hello) {
  const absl::StatusOr<std::string> name = Admit(hello);
  if (!name.ok()) {
    complaints_.Refused(call->peer(), "as a client", name.status().message());
    return call->Finish(name.status());
  }
  const std::uint64_t serial = ++serials_;
  clients_[serial] = {call, *name, call->peer(), net::Now(), net::Now()};
  call->Write(Update());
  call->Read(
      [this, serial](const std::string&) {
        if (clients_.contains(serial)) clients_[serial].heard_at = net::Now();
      },
      [this, serial, call] {
        clients_.erase(serial);
        call->Cancel();
      });
}

// Returns the client's name.
absl::StatusOr<std::string> ClientRegistry::Admit(const std::string& hello) const {
  proto::ClientHello parsed;
  if (!parsed.ParseFromString(hello)) return absl::InvalidArgumentError("its hello is malformed");
  if (parsed.name().size() > kMaxNameBytes) {
    return absl::InvalidArgumentError(
        absl::StrCat("a client's name has at most ", kMaxNameBytes, " bytes"));
  }
  if (clients_.size() >= kMaxClients) {
    return absl::ResourceExhaustedError(
        absl::StrCat("a node pushes the map to at most ", kMaxClients, " clients; try another"));
  }
  return parsed.name();
}

void ClientRegistry::Publish(ring::MapPtr map) {
  if (map == map_) return;
  map_ = std::move(map);
  update_.clear();
  for (const auto& entry : clients_) entry.second.call->Write(Update());
}

void ClientRegistry::OnTick() {
  const ring::Instant now = net::Now();
  std::erase_if(clients_, [&](const auto& entry) {
    const Client& client = entry.second;
    if (now - client.heard_at < kMissedHeartbeats * heartbeat_) return false;
    logging::Log(ring::Severity::kInfo,
                 absl::StrCat("dropping the client ", logging::Quote(client.name), " at ",
                              client.address, ", which fell silent"));
    client.call->Cancel();
    return true;
  });
}

void ClientRegistry::List(proto::NodeState& state) const {
  const ring::Instant now = net::Now();
  for (const auto& entry : clients_) {
    proto::NodeState::Client& client = *state.add_clients();
    client.set_name(entry.second.name);
    client.set_address(entry.second.address);
    client.set_connected_s((now - entry.second.since) / std::chrono::seconds(1));
  }
}

const std::string& ClientRegistry::Update() {
  if (update_.empty()) {
    proto::MapUpdate update;
    if (map_ != nullptr) proto::Encode(*map_, *update.mutable_map());
    update.set_heartbeat_ms(heartbeat_ / std::chrono::milliseconds(1));
    update_ = update.SerializeAsString();
  }
  return update_;
}

}  // namespace halocache::agent
