#pragma once

#include <cstdint>
#include <memory>
#include <optional>
#include <string>

#include "absl/status/status.h"
#include "absl/status/statusor.h"
#include "replication/log/log.h"
#include "replication/transport/transport.h"

// Pulling a log by one-sided RDMA READs, over a reliable queue pair.
//
// The owner makes a sender and sends its card to the follower, which makes a receiver from it and
// answers with its own card. A card is opaque, and holds all that the other end must know.
namespace halocache::replication {

// What is left out is discovered.
struct VerbsOptions {
  std::string device;
  std::optional<std::uint8_t> port;
  std::optional<std::uint8_t> gid_index;
  std::string ip;  // The node's own. A GID that stands for it is preferred.
};

class VerbsSender : public LogSender {
 public:
  virtual std::string card() const = 0;
  // Serve does nothing until this has succeeded.
  virtual absl::Status Connect(const std::string& follower_card) = 0;
};

class VerbsReceiver : public LogReceiver {
 public:
  virtual std::string card() const = 0;
};

// An open RDMA device, with the log registered for remote reads and nothing else. It must outlive
// its senders and receivers. Not thread-safe.
class VerbsDevice {
 public:
  // An error names the cause and the remedy. It is kNotFound if the machine has no device at all.
  static absl::StatusOr<std::unique_ptr<VerbsDevice>> Open(const VerbsOptions& options, Log& log);
  virtual ~VerbsDevice() = default;

  // As in "mlx5_0 port 1, GID 3".
  virtual std::string description() const = 0;

  virtual absl::StatusOr<std::unique_ptr<VerbsSender>> MakeSender() = 0;
  virtual absl::StatusOr<std::unique_ptr<VerbsReceiver>> MakeReceiver(const std::string& owner_card,
                                                                      LogShape shape,
                                                                      LogPosition from) = 0;
};

}  // namespace halocache::replication
