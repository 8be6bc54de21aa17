#include "client/session.h"

#include <gmock/gmock.h>
#include <poll.h>

#include <future>
#include <string>
#include <thread>

#include "client/async_runner.h"
#include "client/compute.h"
#include "client/session_pool.h"
#include "proto/net/socket.h"

namespace halocache::client {
namespace {

using namespace std::chrono_literals;
using absl::StatusCode;
using testing::HasSubstr;

constexpr int kPatienceMs = 60'000;
constexpr Command kGet{.verb = Verb::kGet};
constexpr Command kIncrement{.verb = Verb::kIncrement, .delta = 1};
constexpr std::string_view kGreeting = "mn \r\n";
constexpr std::string_view kGetLine = "mg k v f c\r\n";
constexpr std::string_view kIncrementLine = "ma k v D1\r\n";
constexpr std::string_view kHit = "VA 1 f0 c1\r\n7\r\n";

// The node's end of a connection, played by the test.
class Peer {
 public:
  explicit Peer(int socket) : socket_(socket) {}

  // Empty once the client has hung up.
  std::string Line() {
    std::string line;
    pollfd readable{.fd = socket_.get(), .events = POLLIN};
    for (char byte = 0; byte != '\n'; line += byte) {
      if (poll(&readable, 1, kPatienceMs) != 1) return "(silence)";
      if (recv(socket_.get(), &byte, 1, 0) != 1) break;
    }
    return line;
  }
  void Say(std::string_view bytes) {
    send(socket_.get(), bytes.data(), bytes.size(), MSG_NOSIGNAL);
  }
  Peer& Answer(std::string_view request, std::string_view reply) {
    EXPECT_EQ(Line(), request);
    Say(reply);
    return *this;
  }

 private:
  net::FileDescriptor socket_;
};

class FakeNode {
 public:
  std::uint16_t port() const { return net::Address::LocalOf(listener_.get()).port(); }

  Peer Accept() {
    pollfd readable{.fd = listener_.get(), .events = POLLIN};
    poll(&readable, 1, kPatienceMs);
    return Peer(accept(listener_.get(), nullptr, nullptr));
  }
  Peer Greet() { return std::move(Accept().Answer(kGreeting, "MN\r\n")); }

 private:
  net::FileDescriptor listener_ = *net::Listen(net::Resolve({"127.0.0.1", 0})->front(), 16);
};

class SessionTest : public testing::Test, public Directory {
 protected:
  SessionTest() { GiveEverythingTo(node_); }

  void GiveEverythingTo(const FakeNode& owner, const FakeNode* follower = nullptr) {
    ring::Map map{.members = {{.id = ring::Incarnation{owner.port()},
                               .name = "owner",
                               .address = "127.0.0.1:1",
                               .client_port = owner.port(),
                               .position = ring::Position{}}}};
    if (follower != nullptr) {
      map.members.push_back({.id = ring::Incarnation{follower->port()},
                             .name = "follower",
                             .address = "127.0.0.1:2",
                             .client_port = follower->port(),
                             .in_sync = ring::ArcSet::Everything()});
    }
    Publish(std::make_shared<ring::Map>(map));
  }

  void Doubt() override {}

  static Call CallOf(const Command& command, Clock::duration timeout = 60s) {
    return {.command = command, .started = Clock::now(), .deadline = Clock::now() + timeout};
  }

  std::future<Reply> Start(const Command& command, Clock::duration timeout = 60s,
                           std::size_t tries = 1) {
    return std::async(std::launch::async, [=, this] {
      Request request{.key = "k"};
      Call call = CallOf(command, timeout);
      call.tries = tries;
      call.requests = {&request, 1};
      pool_.Run(call);
      return request.reply;
    });
  }

  static std::future<Reply> StartOn(AsyncRunner& runner, const Call& call) {
    const auto promise = std::make_shared<std::promise<Reply>>();
    runner.Start(call, {"k"},
                 [promise](const Call& done) { promise->set_value(done.requests[0].reply); });
    return promise->get_future();
  }

  FakeNode node_;
  Session::Environment environment_{*this, {.login = Login{"user", "secret"}}, 100ms};
  SessionPool pool_{environment_, 1};
};

TEST_F(SessionTest, ReadIsRepeatedWhenTheConnectionBreaksMidReply) {
  std::future<Reply> reply = Start(kGet);
  node_.Greet().Answer(kGetLine, "VA 5 f0 c1 X\r\nab");
  Peer peer = node_.Greet();
  peer.Answer(kGetLine, kHit);
  EXPECT_THAT(reply.get().item, testing::FieldsAre("7", 0, 1, false));
}

TEST_F(SessionTest, WriteOfUnknownOutcomeIsNeverRepeated) {
  std::future<Reply> reply = Start(kIncrement);
  node_.Greet().Answer(kIncrementLine, "");
  const absl::Status failure = reply.get().failure;
  EXPECT_EQ(failure.code(), StatusCode::kUnavailable);
  EXPECT_THAT(failure.ToString(), HasSubstr("may or may not have been applied"));

  reply = Start(kGet);
  node_.Greet().Answer(kGetLine, kHit);
}

TEST_F(SessionTest, WriteThatWasNeverSentIsRetried) {
  std::future<Reply> reply = Start(kIncrement);
  node_.Accept().Answer(kGreeting, "ERROR Too many open connections\r\n");
  Peer peer = node_.Greet();
  peer.Answer(kIncrementLine, kHit);
  EXPECT_EQ(reply.get().item.value, "7");
}

TEST_F(SessionTest, WriteThatTimedOutUnsentIsNotSentLater) {
  EXPECT_EQ(Start(kIncrement, 50ms).get().failure.code(), StatusCode::kDeadlineExceeded);
  std::future<Reply> reply = Start(kGet);
  Peer peer = node_.Greet();
  peer.Answer(kGetLine, kHit);
  EXPECT_EQ(reply.get().item.value, "7");
}

TEST_F(SessionTest, LateReplyIsNotTakenForTheNextCalls) {
  AsyncRunner runner(environment_, 1 << 20);
  std::future<Reply> first = StartOn(runner, CallOf(kIncrement));
  Peer peer = node_.Greet();
  EXPECT_EQ(peer.Line(), kIncrementLine);
  EXPECT_EQ(StartOn(runner, CallOf(kGet, 300ms)).get().failure.code(),
            StatusCode::kDeadlineExceeded);

  std::future<Reply> third = StartOn(runner, CallOf({.verb = Verb::kDelete}));
  // Nothing is answered until the third call has been sent. A link that then had only a late reply
  // to wait for would be closed, and the call would go over another.
  std::string replies = "VA 1\r\n1\r\n";
  while (peer.Line() == kGetLine) replies += kHit;
  peer.Say(replies + "NF\r\n");
  EXPECT_EQ(first.get().item.value, "1");
  EXPECT_EQ(third.get().code, Reply::Code::kAbsent);
}

TEST_F(SessionTest, ReadLeavesASilentNodeOnceTheMapDropsIt) {
  std::future<Reply> reply = Start(kGet);
  Peer silent = node_.Greet();
  EXPECT_EQ(silent.Line(), kGetLine);
  FakeNode heir;
  GiveEverythingTo(heir);
  Peer peer = heir.Greet();
  peer.Answer(kGetLine, kHit);
  EXPECT_EQ(reply.get().item.value, "7");
  EXPECT_EQ(silent.Line(), "");
}

TEST_F(SessionTest, SecondTryAsksAFollowerForItsCopy) {
  FakeNode follower;
  GiveEverythingTo(node_, &follower);
  std::future<Reply> reply = Start(kGet, 60s, /*tries=*/2);
  Peer peer = follower.Greet();
  peer.Answer("mg k v f c Pfollower\r\n", kHit);
  EXPECT_EQ(reply.get().item.value, "7");

  // With the owner silent still, what the follower lacks is a miss.
  reply = Start(kGet, 60s, /*tries=*/2);
  peer.Answer("mg k v f c Pfollower\r\n", "EN\r\n");
  EXPECT_EQ(reply.get().code, Reply::Code::kAbsent);
}

TEST_F(SessionTest, NonsenseFromTheNodeIsQuotedInTheError) {
  std::future<Reply> reply = Start(kGet);
  Peer peer = node_.Greet();
  peer.Answer(kGetLine, "HTTP/1.1 \x1b\r\n");
  EXPECT_THAT(reply.get().failure.ToString(), HasSubstr("not a reply: HTTP/1.1 \\x1b"));
}

TEST_F(SessionTest, NothingIsSentAfterARefusedLogin) {
  std::future<Reply> reply = Start({.verb = Verb::kSet, .value = "v"});
  Peer peer = node_.Accept();
  peer.Answer(kGreeting, "CLIENT_ERROR unauthenticated\r\n")
      .Answer("set login 0 -1 11\r\n", "")
      .Answer("user secret\r\n", "CLIENT_ERROR authentication failure\r\n");
  EXPECT_EQ(reply.get().failure.code(), StatusCode::kUnauthenticated);
  EXPECT_EQ(peer.Line(), "");
}

TEST_F(SessionTest, CallsBeyondTheLimitsFailByName) {
  std::future<Reply> blocking = Start(kGet);
  Peer first = node_.Greet();
  EXPECT_THAT(Start(kGet, 20ms).get().failure.ToString(), HasSubstr("max_blocking_calls"));
  first.Answer(kGetLine, kHit);

  AsyncRunner runner(environment_, 1);
  std::future<Reply> admitted = StartOn(runner, CallOf(kGet));
  EXPECT_THAT(StartOn(runner, CallOf(kGet)).get().failure.ToString(), HasSubstr("max_async_bytes"));
  Peer second = node_.Greet();
  second.Answer(kGetLine, kHit);
  EXPECT_EQ(admitted.get().item.value, "7");
}

TEST(Compute, StatesTheTimeItTookAsTheCost) {
  Command last;
  const auto run = [&](const Command& command) {
    last = command;
    return Reply{.code = Reply::Code::kDone, .won = true, .empty = true, .item = {.cas = 5}};
  };
  const auto compute = [] {
    std::this_thread::sleep_for(20ms);
    return "value";
  };
  const Instant began = Clock::now();
  EXPECT_EQ(GetOrCompute(run, compute, {})->value, "value");
  EXPECT_EQ(last.cas, 5);
  EXPECT_GE(last.cost, 20ms);
  EXPECT_LE(last.cost, Clock::now() - began + 1us);
}

TEST(Compute, ComputesWhenTheCacheIsUnreachable) {
  const auto run = [](const Command&) { return Reply{.failure = absl::UnavailableError("down")}; };
  const auto compute = [] { return "value"; };
  EXPECT_EQ(GetOrCompute(run, compute, {})->value, "value");
}

}  // namespace
}  // namespace halocache::client
