#include "tests/replication/link.h"

#include <poll.h>
#include <sys/socket.h>

#include <array>
#include <chrono>
#include <cstdlib>
#include <utility>

#include "proto/net/socket.h"
#include "replication/transport/tcp.h"

namespace halocache::replication {
namespace {

constexpr std::chrono::milliseconds kPatience = std::chrono::minutes(1);

bool Await(pollfd interest) { return poll(&interest, 1, kPatience.count()) == 1; }

}  // namespace

void LinkTest::OpenDevice() {
  auto opened = VerbsDevice::Open({}, log);
  if (!opened.ok()) {
    ASSERT_EQ(std::getenv("HALOCACHE_EXPECT_RDMA"), nullptr) << opened.status();
    GTEST_SKIP() << opened.status().message();
  }
  device = *std::move(opened);
}

void LinkTest::Connect() {
  sender.reset();
  receiver.reset();
  device ? ConnectOverVerbs() : ConnectOverTcp();
}

void LinkTest::ConnectOverTcp() {
  const net::FileDescriptor listener =
      net::Listen(net::Resolve({"127.0.0.1", 0})->at(0), 1).value();
  const PullRequest sent{Ticket{7}, follower.position()};
  receiver = PullOverTcp(net::Address::LocalOf(listener.get()), {}, kShape, sent).value();
  ASSERT_TRUE(Await({listener.get(), POLLIN}));
  Stream stream(net::FileDescriptor(accept4(listener.get(), nullptr, nullptr, SOCK_NONBLOCK)), {},
                Stream::Side::kCallee);
  ASSERT_FALSE(ReadPullRequest(stream).value());

  ASSERT_TRUE(Await(receiver->interest()) && receiver->Pull(true).ok());
  ASSERT_TRUE(Await({stream.fd(), POLLIN}));
  const PullRequest request = ReadPullRequest(stream).value().value();
  ASSERT_EQ(request.ticket, sent.ticket);
  sender = ServeOverTcp(log, std::move(stream), request.from);
}

void LinkTest::ConnectOverVerbs() {
  std::unique_ptr<VerbsSender> owners = device->MakeSender().value();
  auto followers = device->MakeReceiver(owners->card(), kShape, follower.position()).value();
  ASSERT_EQ(owners->Connect(followers->card()), absl::OkStatus());
  sender = std::move(owners);
  receiver = std::move(followers);
}

void LinkTest::Append(std::size_t bytes) {
  AppendNumbered(log.writer(0), appended++, bytes);
  log.Publish();
}

void LinkTest::AppendInTurn(std::size_t bytes) {
  const auto has_room = [&] {
    log.set_confirmed(sender->acknowledged());
    return log.writer(0).Claim(bytes);
  };
  if (!has_room()) {
    ASSERT_EQ(RunUntil(has_room), absl::OkStatus());
  }
  Append(bytes);
}

absl::Status LinkTest::Turn(bool sender_ready, bool receiver_ready) {
  ++turns;
  absl::Status status;
  if (sender && owner_runs) status = sender->Serve(sender_ready);
  if (!receiver || !follower_runs) return status;
  status.Update(receiver->Pull(receiver_ready));
  while (const std::size_t applied = follower.Read(receiver->bytes(), sink)) {
    receiver->Consume(applied);
    status.Update(receiver->Pull(false));
  }
  return status;
}

absl::Status LinkTest::RunUntil(absl::FunctionRef<bool()> done) {
  const auto deadline = std::chrono::steady_clock::now() + kPatience;
  std::array<pollfd, 2> ends{};
  while (std::chrono::steady_clock::now() < deadline) {
    if (absl::Status status = Turn(ends[0].revents != 0, ends[1].revents != 0); !status.ok()) {
      return status;
    }
    if (done()) return absl::OkStatus();
    ends = {sender && owner_runs ? sender->interest() : pollfd{-1},
            receiver && follower_runs ? receiver->interest() : pollfd{-1}};
    poll(ends.data(), ends.size(), patience_ms);
  }
  return absl::CancelledError("the test gave up waiting");
}

absl::Status LinkTest::RunUntilFailure() {
  return RunUntil([] { return false; });
}

void LinkTest::CatchUp() {
  const auto caught_up = [&] {
    return follower.position() == log.end() && (!owner_runs || sender->acknowledged() == log.end());
  };
  ASSERT_EQ(RunUntil([&] { return caught_up() || follower.lost(); }), absl::OkStatus());
  ASSERT_TRUE(sink.HoldsFirst(appended));
}

}  // namespace halocache::replication
