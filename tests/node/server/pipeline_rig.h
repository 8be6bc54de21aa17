#pragma once

#include <gtest/gtest.h>

#include <deque>
#include <memory>
#include <string>
#include <utility>
#include <vector>

#include "node/protocol/parser.h"
#include "node/server/forward/frame_runner.h"
#include "node/server/forward/pipeline.h"

// A pipeline and the nodes that it forwards to, with no socket, thread or clock.
namespace halocache::server::rig {

using namespace std::chrono_literals;

inline std::unique_ptr<cache::Cache> MakeCache() {
  return cache::Cache::Create({.memory_bytes = 32 << 20, .hash_seed = 1}, 1'800'000'000).value();
}

struct Node {
  Node(cache::Cache& cache, bool clustered, PeerLink::Factory open_link = nullptr)
      : settings{.threads = 1,
                 .cluster = clustered ? std::optional(ClusterSettings{.failure_timeout = 1s})
                                      : std::nullopt},
        journal(settings, cache, nullptr, 0, churns, announce),
        executor(settings, cache, journal, statistics, statistics.OfWorker(0)),
        router(settings.cluster, lease, std::move(open_link), {}) {
    lease.set_end(Instant::max());
  }

  std::uint64_t keys_run() const { return statistics.SinceStart()[Count::kKeys]; }

  const Settings settings;
  Statistics statistics{settings};
  Lease lease;
  const std::atomic<bool> churns = false;
  const std::function<void()> announce;
  Journal journal;
  Executor executor;
  Router router;
  FrameRunner runner{executor, router};
};

// Holds each frame until the test has it answered or lost.
class Link final : public PeerLink {
 public:
  explicit Link(Node& peer) : peer_(peer) {}

  bool Ready(Instant now) override {
    if (up || troubled_since_ == Instant()) troubled_since_ = now;
    return up;
  }
  Instant troubled_since() const override { return troubled_since_; }
  void ExcuseRefusals(Instant) override {}

  bool Add(const protocol::Command& command) override {
    const bool starts = !writer_;
    if (starts) writer_ = std::make_unique<protocol::peer::FrameWriter>(frame_);
    protocol::peer::WriteCommand(command, frame_);
    return starts;
  }
  void Finish(std::weak_ptr<Requester> requester, Instant) override {
    EXPECT_TRUE(requester_.expired()) << "a round began before the last had ended";
    writer_->Finish();
    writer_.reset();
    requester_ = std::move(requester);
  }

  bool busy() const { return !requester_.expired(); }

  // Returns how the results ended.
  protocol::peer::Ending Answer(Instant now) {
    const net::Buffer results = RunOnPeer(now);
    const protocol::peer::Frame frame = protocol::peer::PeekFrame(results.view());
    EXPECT_TRUE(std::exchange(requester_, {}).lock()->OnResults(*this, frame));
    return frame.ending;
  }
  void Lose(bool after_running, Instant now) {
    if (after_running) RunOnPeer(now);
    frame_.Consume(frame_.size());
    std::exchange(requester_, {}).lock()->OnLoss(*this);
  }

  bool up = true;

 private:
  net::Buffer RunOnPeer(Instant now) {
    net::Buffer results;
    Replies replies(results);
    EXPECT_EQ(peer_.runner.Run(protocol::peer::PeekFrame(frame_.view()).body, now, replies),
              FrameRunner::Outcome::kAnswered);
    replies.FillGap();
    frame_.Consume(frame_.size());
    return results;
  }

  Node& peer_;
  net::Buffer frame_;
  std::unique_ptr<protocol::peer::FrameWriter> writer_;
  std::weak_ptr<Requester> requester_;
  Instant troubled_since_;
};

class IdleLoop final : public EventLoop {
  Instant Now() const override { return {}; }
  void OnPosted() override {}
};

// What a client's connection does with its pipeline.
class Session final : public PeerLink::Requester, public BufferBudget::Holder {
 public:
  Session(Node& node, std::shared_ptr<BufferBudget> budget)
      : account(std::move(budget), this),
        pipeline(protocol::Batch::kCapacity, node.executor, node.router,
                 node.statistics.OfWorker(0)) {}

  void Start(std::string requests) {
    requests_ = std::move(requests);
    pipeline.batch().Clear();
    ASSERT_EQ(protocol::Parser({}).Parse(requests_, pipeline.batch()), requests_.size());
    pipeline.Start(timer_);
    replies.clear();
  }

  Pipeline::State Run(Instant now) {
    net::Buffer out;
    Replies written(out);
    const Pipeline::State state = pipeline.Run(self_, now, account, written);
    written.FillGap();
    replies += out.view();
    state == Pipeline::State::kAwaitsMemory ? account.Ask(pipeline.wanted_bytes())
                                            : account.Settle();
    return state;
  }

  bool OnResults(const PeerLink& link, const protocol::peer::Frame& frame) override {
    return pipeline.Accept(link, frame, account);
  }
  void OnLoss(const PeerLink& link) override { pipeline.Abandon(link); }

  void Wake() override {}
  bool AwaitsClient() const override { return false; }
  void Expel() override {}

  BufferBudget::Account account;
  Pipeline pipeline;
  std::string replies;

 private:
  const std::shared_ptr<Requester> self_{this, [](Requester*) {}};
  std::string requests_;
  RecomputeTimer timer_;
};

// Node 0 has the client. The nodes share one cache, as if every hand-over were perfect, so that any
// wrong reply is the pipeline's.
class Ring {
 public:
  static constexpr std::size_t kBudgetBytes = 1 << 20;

  explicit Ring(std::size_t size) {
    nodes.emplace_back(*cache, true, [this](const net::HostPort& to) { return links[to.port]; });
    links.emplace_back();
    while (nodes.size() < size) {
      links.push_back(std::make_shared<Link>(nodes.emplace_back(*cache, true)));
    }
    session_ = std::make_unique<Session>(nodes[0], budget_);
  }

  Session& session() { return *session_; }

  // Gives a node the map in which equal arcs have these owners, in order.
  void Install(std::size_t node, const std::vector<std::size_t>& owners) {
    std::vector<ring::Route> routes;
    routes.reserve(owners.size());
    for (const std::size_t owner : owners) {
      routes.push_back({.last = ring::Position{UINT64_MAX / owners.size() * (routes.size() + 1)},
                        .ip = "10.0.0.1",
                        .peer_port = static_cast<std::uint16_t>(owner),
                        .local = owner == node});
    }
    nodes[node].router.Install(
        std::make_shared<ring::RoutingTable>(ring::Epoch{1}, std::move(routes), ring::ArcSet()),
        now);
  }
  void InstallEverywhere(const std::vector<std::size_t>& owners) {
    for (std::size_t node = 0; node < nodes.size(); ++node) Install(node, owners);
  }

  // Has another client hold all of the worker's budget, or none.
  void SetMemoryShort(bool is_short) { other_.account.Hold(is_short ? kBudgetBytes : 0); }

  const std::unique_ptr<cache::Cache> cache = MakeCache();
  std::deque<Node> nodes;
  std::vector<std::shared_ptr<Link>> links;  // From node 0 to each other.
  Instant now{1h};

 private:
  IdleLoop loop_;
  const std::shared_ptr<BufferBudget> budget_ = std::make_shared<BufferBudget>(loop_, kBudgetBytes);
  Node lone_{*cache, false};
  Session other_{lone_, budget_};
  std::unique_ptr<Session> session_;
};

// What a node with no ring answers.
class Reference {
 public:
  explicit Reference(cache::Cache& cache) : node_(cache, false) {}

  std::string Ask(std::string requests) {
    session_.Start(std::move(requests));
    while (session_.Run({}) != Pipeline::State::kDone) {
    }
    return session_.replies;
  }

 private:
  IdleLoop loop_;
  Node node_;
  Session session_{node_, std::make_shared<BufferBudget>(loop_, SIZE_MAX)};
};

}  // namespace halocache::server::rig
