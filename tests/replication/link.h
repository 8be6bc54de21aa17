#pragma once

#include <gtest/gtest.h>

#include <cstddef>
#include <memory>

#include "absl/functional/function_ref.h"
#include "absl/status/status.h"
#include "replication/transport/transport.h"
#include "replication/transport/verbs.h"
#include "tests/replication/changes.h"

namespace halocache::replication {

// A log and its follower, with both ends of the link between them driven by the test's thread. An
// end that is not driven is as one whose process has been stopped.
class LinkTest : public ::testing::Test {
 protected:
  static constexpr LogShape kShape{.capacity = 1 << 20, .salt = kSalt};

  // Skips the test if there is none, or fails it if HALOCACHE_EXPECT_RDMA is set.
  void OpenDevice();
  // Replaces the link with one from where the follower is: over verbs, if a device is open.
  void Connect();

  // Appends and publishes the next numbered record, whether or not there is room.
  void Append(std::size_t bytes);
  // The same, once the follower has made room for it.
  void AppendInTurn(std::size_t bytes);

  // Drives the ends that exist and run, as a node does, until `done` or until one fails.
  absl::Status RunUntil(absl::FunctionRef<bool()> done);
  absl::Status RunUntilFailure();
  // Until all is applied, and acknowledged if the owner runs.
  void CatchUp();

  Log log{kShape, 1};
  std::size_t appended = 0;
  LogReader follower{kShape, 0};
  Recorder sink;

  std::unique_ptr<VerbsDevice> device;
  std::unique_ptr<LogSender> sender;
  std::unique_ptr<LogReceiver> receiver;
  bool owner_runs = true;
  bool follower_runs = true;
  int patience_ms = 100;  // The longest sleep between turns.
  std::size_t turns = 0;

 private:
  void ConnectOverTcp();
  void ConnectOverVerbs();
  absl::Status Turn(bool sender_ready, bool receiver_ready);
};

}  // namespace halocache::replication
