#include "client/compute.h"

#include <algorithm>
#include <thread>
#include <utility>

#include "absl/cleanup/cleanup.h"
#include "client/call.h"

namespace halocache::client {
namespace {

using RunCommand = absl::FunctionRef<Reply(const Command&)>;
using Compute = std::function<absl::StatusOr<std::string>()>;

// None if the node keeps no versions (-C).
std::optional<std::uint64_t> VersionOf(const Reply& reply) {
  return reply.item.cas == 0 ? std::nullopt : std::optional(reply.item.cas);
}

// Lets the next caller win, unless the item has changed since `claim`.
void Release(RunCommand run, const Reply& claim) {
  run({.verb = claim.item.stale ? Verb::kInvalidate : Verb::kDelete, .cas = VersionOf(claim)});
}

absl::StatusOr<Item> ComputeItem(const Compute& compute, const ComputeOptions& options) {
  absl::StatusOr<std::string> value = compute();
  if (!value.ok()) return value.status();
  return Item{.value = *std::move(value), .flags = options.flags};
}

absl::StatusOr<Item> ComputeAndStore(RunCommand run, const Reply& claim, const Compute& compute,
                                     const ComputeOptions& options) {
  absl::Cleanup release = [&] { Release(run, claim); };
  const Instant began = Clock::now();
  absl::StatusOr<Item> item = ComputeItem(compute, options);
  if (!item.ok()) return item;
  const Reply stored =
      run({.verb = Verb::kSet,
           .value = item->value,
           .flags = item->flags,
           .ttl = options.ttl,
           .cost = std::chrono::ceil<std::chrono::microseconds>(Clock::now() - began),
           .cas = VersionOf(claim)});
  if (stored.code != Reply::Code::kFailed) std::move(release).Cancel();
  if (stored.code == Reply::Code::kDone) item->cas = stored.item.cas;
  return item;
}

}  // namespace

absl::StatusOr<Item> GetOrCompute(RunCommand run, const Compute& compute,
                                  const ComputeOptions& options) {
  using std::chrono::milliseconds;
  if (options.claim <= milliseconds(0) || options.claim > std::chrono::days(1)) {
    return absl::InvalidArgumentError("a claim lasts from a second to a day");
  }
  const Instant began = Clock::now();
  Instant claim_seen_at = began;
  std::uint64_t claim_seen = 0;
  while (true) {
    // A node counts whole seconds, so an item may expire up to one early.
    Reply reply = run({.verb = Verb::kClaim, .ttl = options.claim + std::chrono::seconds(1)});
    if (reply.is_fresh()) return std::move(reply.item);
    if (reply.won) return ComputeAndStore(run, reply, compute, options);
    if (absl::IsInvalidArgument(reply.failure) || absl::IsUnauthenticated(reply.failure)) {
      return reply.failure;
    }
    if (reply.code != Reply::Code::kDone) return ComputeItem(compute, options);
    // An empty one may be a placeholder that was invalidated.
    if (reply.item.stale && options.accept_stale && !reply.empty) return std::move(reply.item);

    const Instant now = Clock::now();
    const auto waited = std::chrono::floor<milliseconds>(now - began);
    if (waited >= options.max_wait) {
      return absl::DeadlineExceededError("another caller is still computing the value");
    }
    // A placeholder expires with its claim, but an invalidated item can outlive its winner.
    if (std::exchange(claim_seen, reply.item.cas) != reply.item.cas) claim_seen_at = now;
    if (now - claim_seen_at > options.claim) Release(run, reply);
    // Asking less often as time passes adds at most a fifth to the wait.
    std::this_thread::sleep_for(std::min(std::clamp(waited / 5, milliseconds(1), milliseconds(100)),
                                         options.max_wait - waited));
  }
}

}  // namespace halocache::client
