#include "node/server/io/connection_set.h"

namespace halocache::server {

ConnectionSet::ConnectionSet(const Parts& parts) : parts_(parts) {
  if (parts_.settings.idle_timeout.count() > 0) CloseIdle();
}

void ConnectionSet::Add(const std::shared_ptr<Connection>& connection) {
  if (connection->socket().Watch(*connection)) open_.emplace(connection->serial(), connection);
}

void ConnectionSet::CloseAll() {
  while (!open_.empty()) open_.begin()->second->Close();
}

void ConnectionSet::CloseUnconfirmed() {
  for (auto next = open_.begin(); next != open_.end();) {
    Connection& connection = *next++->second;
    if (connection.has_unconfirmed_write()) connection.Close();
  }
}

void ConnectionSet::CloseIdle() {
  const Instant cutoff = parts_.loop.Now() - parts_.settings.idle_timeout;
  for (auto next = open_.begin(); next != open_.end();) {
    Connection& connection = *next++->second;
    if (!connection.IdleSince(cutoff)) continue;
    parts_.counters.Add(Count::kIdleKicks);
    connection.Close();
  }
  parts_.loop.After(std::chrono::seconds(1), [this] { CloseIdle(); });
}

}  // namespace halocache::server
