#include "node/agent/admin.h"

#include <algorithm>
#include <chrono>

#include "absl/strings/str_cat.h"
#include "node/agent/ring_status.h"
#include "proto/codec.h"
#include "proto/logging/logging.h"
#include "proto/methods.h"

namespace halocache::agent {
namespace {

constexpr ring::Duration kRelayPatience = std::chrono::seconds(2);

absl::StatusOr<std::string> EncodedMap(const ring::Membership::State& state) {
  if (state.map == nullptr) return absl::FailedPreconditionError("the node is in no ring");
  proto::Map map;
  proto::Encode(*state.map, map);
  return map.SerializeAsString();
}

void ListSlabs(const Usage& usage, proto::NodeState& node) {
  for (const SlabClass& slab : usage.slabs) {
    proto::NodeState::SlabClass& out = *node.add_slabs();
    out.set_id(slab.id);
    out.set_chunk_bytes(slab.chunk_bytes);
    out.set_pages(slab.pages);
    out.set_chunks(slab.chunks);
    out.set_used_chunks(slab.used_chunks);
    out.set_items(slab.items);
    out.set_evictions(slab.evictions);
  }
}

absl::Status NoLease(const std::string& name) {
  return absl::FailedPreconditionError(name + " has no lease, so it cannot speak for the ring");
}

}  // namespace

void Admin::OnCall(const std::shared_ptr<rpc::Call>& call, const std::string& request) {
  const std::string& method = call->method();
  const State state = driver_.state();
  if (method == proto::kStatus || method == proto::kInspect) {
    Inquire(call, request);
  } else if (method == proto::kGetMap) {
    call->Finish(EncodedMap(state));
  } else if (method == proto::kRecover) {
    call->Finish(Recover(state));
  } else if (method == proto::kSteer) {
    call->Finish(Steer(state, request));
  } else if (method == proto::kDrain) {
    Drain(state, call, request);
  } else if (method == proto::kFlush) {
    Flush(state, call);
  } else {
    call->Finish(
        absl::UnimplementedError("this node does not know the method " + logging::Quote(method)));
  }
}

void Admin::Observe(Scope scope, const std::function<void(Overview)>& done) {
  const State state = driver_.state();
  proto::NodeState own = driver_.Describe(state);
  const Usage usage = data_plane_.usage();
  AddLoad(usage, own);
  if (scope == Scope::kWholeRing) AddItems(state, usage, own);
  const auto finish = [done, own, map = state.map, events = driver_.events()](const auto& status) {
    done(Overview::Of(map, own, status, events));
  };
  if (scope == Scope::kWholeRing) return GatherStatus(loop_, state.map, own, finish);
  proto::RingStatus alone;
  *alone.add_nodes() = own;
  finish(alone);
}

void Admin::Inquire(const std::shared_ptr<rpc::Call>& call, const std::string& request) {
  proto::Inquiry inquiry;
  if (!inquiry.ParseFromString(request)) inquiry.Clear();
  const auto answer = [this, call, request, inquiry] {
    const State state = driver_.state();
    const proto::NodeState own = Inspect(state, inquiry);
    if (call->method() == proto::kInspect) return call->Finish(own.SerializeAsString());
    GatherStatus(
        loop_, state.map, own,
        [call](const proto::RingStatus& status) { call->Finish(status.SerializeAsString()); },
        request);
  };
  inquiry.audit() ? driver_.auditor().Refresh(answer) : answer();
}

proto::NodeState Admin::Inspect(const State& state, const proto::Inquiry& inquiry) {
  proto::NodeState node = driver_.Describe(state);
  if (inquiry.brief()) return node;
  const Usage usage = data_plane_.usage();
  AddLoad(usage, node);
  AddItems(state, usage, node);
  if (inquiry.slabs()) ListSlabs(usage, node);
  return node;
}

void Admin::AddLoad(const Usage& usage, proto::NodeState& node) const {
  node.set_used_bytes(usage.used_bytes);
  node.set_hits(usage.hits);
  node.set_misses(usage.misses);
  node.set_evictions(usage.evictions);
  node.set_requests(usage.requests);
  node.set_requests_per_s(driver_.hot_keys().requests_per_s());
  for (const ring::HotKeys::Key& key : driver_.hot_keys().Top()) {
    proto::NodeState::HotKey& hot = *node.add_hot_keys();
    hot.set_key(key.key);
    hot.set_requests_per_s(key.requests_per_s);
    hot.set_share(key.share);
  }
  driver_.clients().List(node);
}

// This takes a scan of the cache.
void Admin::AddItems(const State& state, const Usage& usage, proto::NodeState& node) {
  node.set_items(data_plane_.CountItems(ring::ArcSet(state.served)));
  node.set_copies(usage.items - std::min(usage.items, node.items()));
}

absl::StatusOr<std::string> Admin::Recover(const State& state) {
  if (state.leased) {
    return absl::FailedPreconditionError("the ring has its majority; there is nothing to recover");
  }
  driver_.Recover();
  return "";
}

absl::StatusOr<std::string> Admin::Steer(const State& state, const std::string& request) {
  proto::Order encoded;
  if (!encoded.ParseFromString(request)) return absl::InvalidArgumentError("not an order");
  const absl::StatusOr<ring::Order> order = proto::Decode(encoded);
  if (!order.ok()) return order.status();
  if (!state.leased) return NoLease(driver_.name());
  driver_.Steer(*order);
  return "";
}

// Any member relays it, since the operator may be able to reach only one.
void Admin::Drain(const State& state, const std::shared_ptr<rpc::Call>& call,
                  const std::string& request) {
  proto::DrainRequest drain;
  if (!drain.ParseFromString(request))
    return call->Finish(absl::InvalidArgumentError("not a drain"));
  const ring::Incarnation id{drain.member()};
  if (id == state.id) {
    driver_.Log(ring::Severity::kInfo, "draining by an operator's order");
    on_drain_();
    return call->Finish("");
  }
  const ring::Member* member = state.map != nullptr ? state.map->Find(id) : nullptr;
  if (member == nullptr || drain.relayed()) {
    return call->Finish(absl::FailedPreconditionError("the member has gone"));
  }
  drain.set_relayed(true);
  loop_.Invoke(member->address, proto::kDrain, drain.SerializeAsString(), kRelayPatience,
               [call, name = member->name](const absl::StatusOr<std::string>& answer) {
                 if (answer.ok()) return call->Finish(answer);
                 call->Finish(absl::FailedPreconditionError(name + " does not answer"));
               });
}

void Admin::Flush(const State& state, const std::shared_ptr<rpc::Call>& call) {
  if (!state.leased) return call->Finish(NoLease(driver_.name()));
  driver_.FlushAll({}, [call](const absl::Status& status) {
    if (status.ok()) return call->Finish("");
    call->Finish(absl::FailedPreconditionError(
        absl::StrCat(status.message(), "; it may still take effect")));
  });
}

}  // namespace halocache::agent
