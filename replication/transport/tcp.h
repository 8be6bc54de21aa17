#pragma once

#include <cstdint>
#include <memory>
#include <optional>

#include "absl/status/statusor.h"
#include "proto/net/address.h"
#include "replication/log/log.h"
#include "replication/transport/stream.h"
#include "replication/transport/transport.h"

// Pulling a log over TCP. The follower connects and makes one standing request; the owner then
// sends the log's bytes as they are published, and the follower the positions that it has reached.
namespace halocache::replication {

// Random, and good for one connection. The owner gives it to the follower beforehand.
enum class Ticket : std::uint64_t {};

struct PullRequest {
  Ticket ticket{};
  LogPosition from = 0;
};

// Establishes a new connection, and reads its request. Returns nothing while that has yet to come.
absl::StatusOr<std::optional<PullRequest>> ReadPullRequest(Stream& stream);

std::unique_ptr<LogSender> ServeOverTcp(const Log& log, Stream stream, LogPosition from);

absl::StatusOr<std::unique_ptr<LogReceiver>> PullOverTcp(const net::Address& owner,
                                                         const security::Credentials& credentials,
                                                         LogShape shape, PullRequest request);

}  // namespace halocache::replication
