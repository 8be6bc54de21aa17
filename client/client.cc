#include "halocache/client.h"

#include <algorithm>
#include <utility>

#include "absl/strings/numbers.h"
#include "client/async_runner.h"
#include "client/compute.h"
#include "client/map_watcher.h"
#include "client/session_pool.h"
#include "client/setup.h"

namespace halocache {
namespace {

using client::Call;
using client::Command;
using client::Reply;
using client::Request;
using client::Verb;

// Keeps a timeout of "for ever" from overflowing the clock.
client::Clock::duration Bounded(std::chrono::milliseconds timeout) {
  return std::clamp<std::chrono::milliseconds>(timeout, {}, std::chrono::years(1));
}

// A command, with how long it may take and whom it may ask.
struct Order {
  Command command;
  Timeout timeout;
  std::optional<int> tries = 1;
  bool spread = false;
};

Order Read(const ReadOptions& options) {
  return {{.verb = Verb::kGet}, options.timeout, options.tries, options.spread};
}

Order Description(const ReadOptions& options) {
  return {{.verb = Verb::kDescribe}, options.timeout, options.tries, options.spread};
}

Order Store(Verb verb, std::string_view value, const StoreOptions& options,
            std::optional<std::uint64_t> cas = {}) {
  return {{verb, value, options.flags, options.ttl, options.cost, cas}, options.timeout};
}

Order Join(Verb verb, std::string_view value, const CallOptions& options) {
  return {{.verb = verb, .value = value}, options.timeout};
}

Order Removal(const CallOptions& options) { return {{.verb = Verb::kDelete}, options.timeout}; }

Order Invalidation(std::chrono::seconds stale_for, const CallOptions& options) {
  if (stale_for.count() <= 0) return Removal(options);
  return {{.verb = Verb::kInvalidate, .ttl = stale_for}, options.timeout};
}

Order Renewal(std::chrono::seconds ttl, const CallOptions& options) {
  return {{.verb = Verb::kTouch, .ttl = ttl}, options.timeout};
}

Order Count(Verb verb, std::uint64_t delta, const CountOptions& options) {
  Order order{{.verb = verb, .delta = delta, .initial = options.initial}, options.timeout};
  if (options.initial) order.command.ttl = options.ttl;
  return order;
}

// Each of these takes the result out of a finished call.

Lookup LookupIn(Reply& reply) {
  if (reply.is_fresh()) return Lookup(absl::in_place, std::move(reply.item));
  if (reply.code == Reply::Code::kFailed) return std::move(reply.failure);
  return std::nullopt;
}

Lookup AsLookup(const Call& call) { return LookupIn(call.requests.front().reply); }

std::vector<Lookup> AsLookups(const Call& call) {
  std::vector<Lookup> lookups;
  lookups.reserve(call.requests.size());
  for (Request& request : call.requests) lookups.push_back(LookupIn(request.reply));
  return lookups;
}

absl::Status AsStatus(const Call& call) {
  const Reply& reply = call.requests.front().reply;
  const Verb verb = call.command.verb;
  if (reply.code == Reply::Code::kFailed) return reply.failure;
  if (reply.is_fresh() || verb == Verb::kDelete || verb == Verb::kInvalidate) {
    return absl::OkStatus();
  }
  if (reply.code == Reply::Code::kExists) return absl::AbortedError("the item has changed");
  if (verb == Verb::kAdd) return absl::AlreadyExistsError("the key is present");
  // A node answers these two cases alike.
  const bool joins = verb == Verb::kAppend || verb == Verb::kPrepend;
  return absl::NotFoundError(joins ? "the key is absent, or the value would grow too large"
                                   : "the key is absent");
}

absl::StatusOr<std::uint64_t> AsNumber(const Call& call) {
  if (absl::Status status = AsStatus(call); !status.ok()) return status;
  const std::string& digits = call.requests.front().reply.item.value;
  if (std::uint64_t number = 0; absl::SimpleAtoi(digits, &number)) return number;
  return absl::InternalError("the node sent what is not a number: " + client::Excerpt(digits));
}

absl::StatusOr<std::chrono::microseconds> AsCost(const Call& call) {
  if (absl::Status status = AsStatus(call); !status.ok()) return status;
  if (const auto& cost = call.requests.front().reply.cost) return *cost;
  return absl::UnimplementedError("the node is too old to tell costs");
}

Reply AsReply(const Call& call) { return std::move(call.requests.front().reply); }

}  // namespace

class Client::Impl {
 public:
  Impl(const ClientOptions& options, client::Setup setup)
      : timeout_(options.timeout),
        tries_(options.tries),
        watcher_(std::move(setup.seeds), setup.name, std::move(setup.credentials)),
        environment_{watcher_, std::move(setup.access), Bounded(options.try_timeout)},
        pool_(environment_, options.max_blocking_calls),
        runner_(environment_, options.max_async_bytes) {}

  client::MapWatcher& watcher() { return watcher_; }
  void Drain() { runner_.Stop(); }

  template <typename T>
  T Run(const Order& order, std::span<Request> requests, T (*result_of)(const Call&)) {
    Call call = Begin(order);
    call.requests = requests;
    pool_.Run(call);
    return result_of(call);
  }

  template <typename T>
  T Run(const Order& order, std::string_view key, T (*result_of)(const Call&)) {
    Request request{.key = key};
    return Run(order, std::span(&request, 1), result_of);
  }

  template <typename T>
  Future<T> Start(const Order& order, Keys keys, T (*result_of)(const Call&)) {
    Future<T> future;
    runner_.Start(Begin(order), keys, [state = future.state_, result_of](const Call& call) {
      state->Settle(result_of(call));
    });
    return future;
  }

 private:
  Call Begin(const Order& order) const {
    const client::Instant now = client::Clock::now();
    return {.command = order.command,
            .started = now,
            .deadline = now + Bounded(order.timeout.value_or(timeout_)),
            .tries = static_cast<std::size_t>(std::max(order.tries.value_or(tries_), 1)),
            .spread = order.spread};
  }

  const std::chrono::milliseconds timeout_;
  const int tries_;
  client::MapWatcher watcher_;
  const client::Session::Environment environment_;
  client::SessionPool pool_;
  client::AsyncRunner runner_;
};

absl::StatusOr<std::unique_ptr<Client>> Client::Connect(const ClientOptions& options) {
  absl::StatusOr<client::Setup> setup = client::Setup::From(options);
  if (!setup.ok()) return setup.status();
  auto impl = std::make_unique<Impl>(options, *std::move(setup));
  if (absl::Status status = impl->watcher().AwaitMap(Bounded(options.connect_timeout));
      !status.ok()) {
    return status;
  }
  return std::unique_ptr<Client>(new Client(std::move(impl)));
}

Client::Client(std::unique_ptr<Impl> impl) : impl_(std::move(impl)) {}

// The last callbacks may still make calls, so they run while the client is whole.
Client::~Client() { impl_->Drain(); }

std::uint64_t Client::epoch() const {
  return static_cast<std::uint64_t>(impl_->watcher().topology()->epoch());
}

Lookup Client::Get(std::string_view key, const ReadOptions& options) {
  return impl_->Run(Read(options), key, AsLookup);
}

std::vector<Lookup> Client::MultiGet(Keys keys, const ReadOptions& options) {
  std::vector<Lookup> results;
  MultiGet(keys, results, options);
  return results;
}

void Client::MultiGet(Keys keys, std::vector<Lookup>& results, const ReadOptions& options) {
  std::vector<Request> requests(keys.size());
  for (std::size_t i = 0; i < keys.size(); ++i) {
    requests[i].key = keys[i];
    if (i < results.size() && results[i].ok() && results[i]->has_value()) {
      requests[i].reply.item.value = std::move((*results[i])->value);
    }
  }
  results = impl_->Run(Read(options), requests, AsLookups);
}

absl::StatusOr<Item> Client::GetOrCompute(
    std::string_view key, const std::function<absl::StatusOr<std::string>()>& compute,
    const ComputeOptions& options) {
  const auto run = [&](const Command& command) {
    return impl_->Run({command, options.timeout}, key, AsReply);
  };
  return client::GetOrCompute(run, compute, options);
}

Future<Lookup> Client::GetAsync(std::string_view key, const ReadOptions& options) {
  return impl_->Start(Read(options), {key}, AsLookup);
}

Future<std::vector<Lookup>> Client::MultiGetAsync(Keys keys, const ReadOptions& options) {
  return impl_->Start(Read(options), keys, AsLookups);
}

absl::StatusOr<std::chrono::microseconds> Client::GetCost(std::string_view key,
                                                          const ReadOptions& options) {
  return impl_->Run(Description(options), key, AsCost);
}

Future<absl::StatusOr<std::chrono::microseconds>> Client::GetCostAsync(std::string_view key,
                                                                       const ReadOptions& options) {
  return impl_->Start(Description(options), {key}, AsCost);
}

absl::Status Client::Set(std::string_view key, std::string_view value,
                         const StoreOptions& options) {
  return impl_->Run(Store(Verb::kSet, value, options), key, AsStatus);
}

Future<absl::Status> Client::SetAsync(std::string_view key, std::string_view value,
                                      const StoreOptions& options) {
  return impl_->Start(Store(Verb::kSet, value, options), {key}, AsStatus);
}

absl::Status Client::Add(std::string_view key, std::string_view value,
                         const StoreOptions& options) {
  return impl_->Run(Store(Verb::kAdd, value, options), key, AsStatus);
}

Future<absl::Status> Client::AddAsync(std::string_view key, std::string_view value,
                                      const StoreOptions& options) {
  return impl_->Start(Store(Verb::kAdd, value, options), {key}, AsStatus);
}

absl::Status Client::Replace(std::string_view key, std::string_view value,
                             const StoreOptions& options) {
  return impl_->Run(Store(Verb::kReplace, value, options), key, AsStatus);
}

Future<absl::Status> Client::ReplaceAsync(std::string_view key, std::string_view value,
                                          const StoreOptions& options) {
  return impl_->Start(Store(Verb::kReplace, value, options), {key}, AsStatus);
}

absl::Status Client::Append(std::string_view key, std::string_view value,
                            const CallOptions& options) {
  return impl_->Run(Join(Verb::kAppend, value, options), key, AsStatus);
}

Future<absl::Status> Client::AppendAsync(std::string_view key, std::string_view value,
                                         const CallOptions& options) {
  return impl_->Start(Join(Verb::kAppend, value, options), {key}, AsStatus);
}

absl::Status Client::Prepend(std::string_view key, std::string_view value,
                             const CallOptions& options) {
  return impl_->Run(Join(Verb::kPrepend, value, options), key, AsStatus);
}

Future<absl::Status> Client::PrependAsync(std::string_view key, std::string_view value,
                                          const CallOptions& options) {
  return impl_->Start(Join(Verb::kPrepend, value, options), {key}, AsStatus);
}

absl::Status Client::CompareAndSwap(std::string_view key, std::string_view value, std::uint64_t cas,
                                    const StoreOptions& options) {
  return impl_->Run(Store(Verb::kSet, value, options, cas), key, AsStatus);
}

Future<absl::Status> Client::CompareAndSwapAsync(std::string_view key, std::string_view value,
                                                 std::uint64_t cas, const StoreOptions& options) {
  return impl_->Start(Store(Verb::kSet, value, options, cas), {key}, AsStatus);
}

absl::Status Client::Delete(std::string_view key, const CallOptions& options) {
  return impl_->Run(Removal(options), key, AsStatus);
}

Future<absl::Status> Client::DeleteAsync(std::string_view key, const CallOptions& options) {
  return impl_->Start(Removal(options), {key}, AsStatus);
}

absl::Status Client::Invalidate(std::string_view key, std::chrono::seconds stale_for,
                                const CallOptions& options) {
  return impl_->Run(Invalidation(stale_for, options), key, AsStatus);
}

Future<absl::Status> Client::InvalidateAsync(std::string_view key, std::chrono::seconds stale_for,
                                             const CallOptions& options) {
  return impl_->Start(Invalidation(stale_for, options), {key}, AsStatus);
}

absl::Status Client::Touch(std::string_view key, std::chrono::seconds ttl,
                           const CallOptions& options) {
  return impl_->Run(Renewal(ttl, options), key, AsStatus);
}

Future<absl::Status> Client::TouchAsync(std::string_view key, std::chrono::seconds ttl,
                                        const CallOptions& options) {
  return impl_->Start(Renewal(ttl, options), {key}, AsStatus);
}

absl::StatusOr<std::uint64_t> Client::Increment(std::string_view key, std::uint64_t delta,
                                                const CountOptions& options) {
  return impl_->Run(Count(Verb::kIncrement, delta, options), key, AsNumber);
}

Future<absl::StatusOr<std::uint64_t>> Client::IncrementAsync(std::string_view key,
                                                             std::uint64_t delta,
                                                             const CountOptions& options) {
  return impl_->Start(Count(Verb::kIncrement, delta, options), {key}, AsNumber);
}

absl::StatusOr<std::uint64_t> Client::Decrement(std::string_view key, std::uint64_t delta,
                                                const CountOptions& options) {
  return impl_->Run(Count(Verb::kDecrement, delta, options), key, AsNumber);
}

Future<absl::StatusOr<std::uint64_t>> Client::DecrementAsync(std::string_view key,
                                                             std::uint64_t delta,
                                                             const CountOptions& options) {
  return impl_->Start(Count(Verb::kDecrement, delta, options), {key}, AsNumber);
}

}  // namespace halocache
