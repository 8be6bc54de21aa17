#include "node/agent/agent.h"

#include <gmock/gmock.h>
#include <gtest/gtest.h>
#include <spdlog/sinks/ringbuffer_sink.h>
#include <spdlog/spdlog.h>

#include <deque>
#include <future>
#include <mutex>

#include "absl/strings/str_cat.h"
#include "absl/strings/str_join.h"
#include "proto/admin.pb.h"
#include "proto/methods.h"
#include "proto/net/clock.h"
#include "proto/rpc/rpc.h"
#include "tests/simulation/empty_store.h"

namespace halocache::agent {
namespace {

using ::testing::ElementsAre;
using ::testing::HasSubstr;
using namespace std::chrono_literals;

class RecordingPlane : public DataPlane {
 public:
  struct Record {
    ring::RoutingTable table;
    ring::Instant lease_end;
    std::vector<std::chrono::sys_seconds> flushes;
    int scans = 0;

    bool Serves(std::size_t routes) const {
      return table.routes().size() == routes && lease_end > net::Now() &&
             std::ranges::count(table.routes(), true, &ring::Route::local) == 1;
    }
  };

  Record record() const {
    const std::lock_guard lock(mutex_);
    return record_;
  }

 private:
  void Install(ring::RoutingTable table) override {
    const std::lock_guard lock(mutex_);
    record_.table = std::move(table);
  }
  void SetLease(ring::Instant end) override {
    const std::lock_guard lock(mutex_);
    record_.lease_end = end;
  }
  void Flush(std::chrono::sys_seconds at) override {
    const std::lock_guard lock(mutex_);
    record_.flushes.push_back(at);
  }
  replication::Store& store() override { return store_; }
  replication::Log& log() override { return log_; }
  replication::Log::Writer& log_writer() override { return log_.writer(0); }
  void OnConfirmed() override {}
  void FailUnconfirmed() override {}
  std::uint64_t CountItems(const ring::ArcSet&) override {
    const std::lock_guard lock(mutex_);
    ++record_.scans;
    return 0;
  }
  Usage usage() const override { return {}; }
  ItemSample SampleItems(const ring::ArcSet&, std::size_t) override { return {}; }
  bool Holds(std::string_view key) override { return key == "held"; }
  RequestSample TakeSampledKeys() override { return {}; }

  replication::EmptyStore store_;
  replication::Log log_{{.capacity = 1 << 16}, 1};
  mutable std::mutex mutex_;
  Record record_;
};

class Agents : public ::testing::Test {
 protected:
  struct Node {
    RecordingPlane plane;
    std::unique_ptr<Agent> agent;
  };

  Agents() { spdlog::set_default_logger(std::make_shared<spdlog::logger>("", log_)); }

  // The first founds a ring, and the others join it.
  Options NextOptions() const {
    Options options{.cluster_listen = {"127.0.0.1", 0},
                    .name = "n" + std::to_string(nodes_.size()),
                    .memory_bytes = 64 << 20,
                    .client_port = 11211};
    if (!nodes_.empty()) options.seeds = {nodes_[0].agent->address()};
    return options;
  }

  absl::Status Start(const Options& options) {
    Node& node = nodes_.emplace_back();
    absl::StatusOr<std::unique_ptr<Agent>> agent = Agent::Start(options, node.plane);
    if (!agent.ok()) return agent.status();
    node.agent = *std::move(agent);
    return absl::OkStatus();
  }

  static std::string Brief() {
    proto::Inquiry inquiry;
    inquiry.set_brief(true);
    return inquiry.SerializeAsString();
  }

  void StartRing(std::size_t size) {
    while (nodes_.size() < size) ASSERT_TRUE(Start(NextOptions()).ok());
    ASSERT_TRUE(Eventually([&] {
      proto::RingStatus status;
      return status.ParseFromString(Call(proto::kStatus, Brief()).value_or("")) &&
             std::cmp_equal(status.nodes_size(), size) && status.unsettled().empty();
    })) << Logged();
  }

  bool Eventually(const std::function<bool()>& condition) {
    for (const ring::Instant deadline = net::Now() + 60s; net::Now() < deadline;
         loop_->RunOnce(10ms)) {
      if (condition()) return true;
    }
    return false;
  }

  absl::StatusOr<std::string> Call(const char* method, const std::string& request) {
    absl::StatusOr<std::string> result;
    bool done = false;
    loop_->Invoke(nodes_[0].agent->address().ToString(), method, request, 30s,
                  [&](const auto& got) {
                    result = got;
                    done = true;
                  });
    while (!done) loop_->RunOnce(1s);
    return result;
  }

  static absl::Status FlushThrough(Node& node, std::chrono::sys_seconds at) {
    const auto result = std::make_shared<std::promise<absl::Status>>();
    node.agent->FlushAll(at, [result](const absl::Status& status) { result->set_value(status); });
    return result->get_future().get();
  }

  std::string Logged() const { return absl::StrJoin(log_->last_formatted(), ""); }

  std::shared_ptr<spdlog::sinks::ringbuffer_sink_mt> log_ =
      std::make_shared<spdlog::sinks::ringbuffer_sink_mt>(1000);
  std::unique_ptr<rpc::Loop> loop_ = rpc::Loop::Create();
  std::deque<Node> nodes_;
};

TEST_F(Agents, TellTheDataPlaneWhatToServeUntilTheyLeaveOrStop) {
  StartRing(3);
  for (const Node& node : nodes_) EXPECT_TRUE(node.plane.record().Serves(3));
  EXPECT_EQ(nodes_[0].plane.record().table.routes()[0].ip, "127.0.0.1");

  nodes_[2].agent->Leave();
  EXPECT_EQ(nodes_[2].plane.record().lease_end, ring::Instant{});
  EXPECT_TRUE(Eventually([&] { return nodes_[0].plane.record().Serves(2); }));
  EXPECT_THAT(Logged(), HasSubstr("n2 left"));

  nodes_[1].agent.reset();
  EXPECT_EQ(nodes_[1].plane.record().lease_end, ring::Instant{});
  EXPECT_TRUE(Eventually([&] { return nodes_[0].plane.record().Serves(1); })) << Logged();
}

TEST_F(Agents, ScanTheirCachesOnlyForAFullStatus) {
  StartRing(2);
  for (const Node& node : nodes_) EXPECT_EQ(node.plane.record().scans, 0);
  ASSERT_TRUE(Call(proto::kStatus, "").ok());
  for (const Node& node : nodes_) EXPECT_EQ(node.plane.record().scans, 1);
}

TEST_F(Agents, FlushEveryMemberBeforeAnswering) {
  StartRing(3);
  const auto now = std::chrono::floor<std::chrono::seconds>(std::chrono::system_clock::now());
  ASSERT_TRUE(FlushThrough(nodes_[1], now).ok());
  ASSERT_TRUE(FlushThrough(nodes_[2], now + 1h).ok());
  for (const Node& node : nodes_) {
    EXPECT_THAT(node.plane.record().flushes, ElementsAre(std::chrono::sys_seconds(), now + 1h));
  }

  ASSERT_TRUE(Start(NextOptions()).ok());
  ASSERT_TRUE(Eventually([&] { return nodes_[3].plane.record().Serves(4); }));
  EXPECT_THAT(nodes_[3].plane.record().flushes, ElementsAre(now + 1h));
}

TEST_F(Agents, FailAFlushThatIsWaitingWhenTheyStop) {
  ASSERT_TRUE(Start(NextOptions()).ok());
  absl::Status result;
  nodes_[0].agent->FlushAll({}, [&](const absl::Status& status) { result = status; });
  nodes_[0].agent.reset();
  EXPECT_TRUE(absl::IsCancelled(result));
}

TEST_F(Agents, RefuseStrangersAndMalformedMessagesAndSaySo) {
  StartRing(1);
  const auto refusal = [&](const std::string& cluster, int protocol, bool with_message) {
    proto::Envelope envelope;
    envelope.set_cluster_name(cluster);
    envelope.set_protocol(protocol);
    envelope.set_oldest_protocol(protocol);
    if (with_message) envelope.add_messages()->mutable_decided();
    return Call(proto::kExchange, envelope.SerializeAsString()).status().ToString();
  };
  EXPECT_EQ(refusal("halocache", 1, false), "OK");
  EXPECT_THAT(refusal("other\n", 1, false), HasSubstr("--cluster-name is 'other\\n'"));
  EXPECT_THAT(refusal("halocache", 99, false), HasSubstr("incompatible versions"));
  EXPECT_THAT(refusal("halocache", 1, true), HasSubstr("malformed"));
  EXPECT_TRUE(absl::IsInvalidArgument(Call(proto::kExchange, "\xff\xff\xff").status()));
  EXPECT_TRUE(absl::IsUnimplemented(Call("/no.Such/Method", "").status()));

  const std::string log = Logged();
  EXPECT_THAT(log, HasSubstr("refused a message from 127.0.0.1: incompatible versions"));
  for (int i = 0; i < 100; ++i) refusal("halocache", 99, false);
  EXPECT_EQ(Logged(), log);
  EXPECT_EQ(nodes_[0].plane.record().table.epoch(), ring::Epoch{1});
}

TEST_F(Agents, SayWhichKeysTheyHoldWithinABound) {
  StartRing(1);
  proto::NodeState node;
  ASSERT_TRUE(node.ParseFromString(Call(proto::kInspect, Brief()).value_or("")));
  proto::KeyQuestion question;
  question.add_keys("other");
  question.add_keys("held");
  const auto ask = [&] { return Call(proto::kHolds, question.SerializeAsString()); };
  EXPECT_TRUE(absl::IsFailedPrecondition(ask().status()));  // It is meant for another member.

  question.set_member(node.id());
  proto::KeyAnswer answer;
  ASSERT_TRUE(answer.ParseFromString(ask().value_or("")));
  EXPECT_THAT(answer.held(), ElementsAre(false, true));

  while (question.keys_size() <= 2048) question.add_keys("held");
  EXPECT_TRUE(absl::IsInvalidArgument(ask().status()));
  EXPECT_TRUE(absl::IsInvalidArgument(Call(proto::kHolds, "\xff\xff\xff").status()));
}

TEST_F(Agents, ListAClientPushItEachMapAndDropItWhenItFallsSilent) {
  StartRing(1);
  proto::ClientHello hello;
  hello.set_name("web-1");
  proto::MapUpdate update;
  bool dropped = false;
  const auto stream = loop_->Open(nodes_[0].agent->address().ToString(), proto::kWatch);
  stream->Write(hello.SerializeAsString());
  stream->Read([&](const std::string& bytes) { update.ParseFromString(bytes); },
               [&] { dropped = true; });
  const auto clients = [&] {
    proto::NodeState state;
    state.ParseFromString(Call(proto::kInspect, "").value_or(""));
    return state.clients_size();
  };
  ASSERT_TRUE(Eventually([&] { return update.map().members_size() == 1; }));
  EXPECT_EQ(clients(), 1);

  ASSERT_TRUE(Start(NextOptions()).ok());
  ASSERT_TRUE(Eventually([&] {
    stream->Write(hello.SerializeAsString());
    return update.map().members_size() == 2;
  }));
  ASSERT_TRUE(Eventually([&] { return dropped; }));
  EXPECT_EQ(clients(), 0);
  EXPECT_THAT(Logged(), HasSubstr("dropping the client 'web-1'"));
}

TEST_F(Agents, NameTheCauseWhenTheyCannotStart) {
  ASSERT_TRUE(Start(NextOptions()).ok());
  const auto failure = [&](const std::function<void(Options&)>& spoil) {
    Options options = NextOptions();
    spoil(options);
    return absl::StrCat(Start(options).message());
  };
  EXPECT_THAT(failure([&](Options& o) { o.cluster_listen = o.seeds[0]; }), HasSubstr("in use"));
  EXPECT_THAT(failure([](Options& o) { o.name = "a b"; }), HasSubstr("--name must be"));
  EXPECT_THAT(failure([](Options& o) { o.advertise = "0.0.0.0"; }), HasSubstr("--advertise"));
  EXPECT_THAT(failure([](Options& o) { o.failure_timeout = 1ms; }), HasSubstr("failure timeout"));
}

}  // namespace
}  // namespace halocache::agent
