#include "client/session.h"

#include <algorithm>
#include <deque>
#include <map>
#include <utility>

#include "absl/strings/str_cat.h"

namespace halocache::client {
namespace {

using std::chrono::milliseconds;

constexpr std::size_t kScratchBytes = 64 << 10;

// How often a session with work looks at its deadlines and at the map.
constexpr Clock::duration kSweepPeriod = Connection::kWait;
// A request this old suggests that the map is out of date.
constexpr Clock::duration kSuspicion = milliseconds(200);
// A connection that has been idle this long is checked before a request is entrusted to it.
constexpr Clock::duration kTrustedIdleness = milliseconds(1);
constexpr Clock::duration kGreetingPatience = milliseconds(3000);
constexpr Clock::duration kStallPatience = milliseconds(1000);
constexpr Clock::duration kLongestBackoff = milliseconds(200);
// How long reads that have a choice avoid a node that kept one waiting.
constexpr Clock::duration kShunning = milliseconds(1000);

}  // namespace

// The place of one reply in a connection's order.
struct Session::Slot {
  Request* request = nullptr;  // Null once it has been given up, and the reply is to be dropped.
  std::uint64_t end = 0;       // Of the command, among all the bytes of the connection's requests.
  Instant move_on_at;          // When to ask the next holder instead.
};

// A node, and what is under way there. Only a busy link has slots.
struct Session::Link {
  Request& Take(Slot& slot) {
    --awaited;
    return *std::exchange(slot.request, nullptr);
  }

  // The node cannot run a command of which it lacks even one byte.
  bool MayHaveRun(const Slot& slot) const { return slot.end <= connection->requests().consumed(); }

  std::string Blame(const std::string& what) const {
    return absl::StrCat("node ", node.name, " at ", node.address.ToString(), ": ", what);
  }

  absl::Status Lateness() const {
    const bool is_failing = backoff > Clock::duration();
    return absl::DeadlineExceededError(Blame(is_failing ? trouble : "no reply in time"));
  }

  void BackOff(const absl::Status& cause, Instant now) {
    trouble = absl::StrCat(cause.message());
    retry_at = now + backoff;
    backoff = std::min<Clock::duration>(2 * backoff + kSweepPeriod, kLongestBackoff);
  }

  Node node;
  std::unique_ptr<Connection> connection;
  std::deque<Slot> slots;
  std::size_t awaited = 0;  // Slots that have a request.
  bool busy = false;
  bool retired = false;  // The node has left the map.

  Instant opened_at;
  Instant used_at;
  Instant retry_at;
  Instant shunned_until;
  Instant stalled_at = Instant::max();  // The first timeout since a reply last came in time.
  Clock::duration backoff{};            // Zero while the node answers.
  std::string trouble;
};

Session::Session(const Environment& environment)
    : environment_(environment),
      random_(Clock::now().time_since_epoch().count()),
      scratch_(kScratchBytes) {}

Session::~Session() = default;

void Session::Run(Call& call) {
  Submit(call);
  while (call.unfinished > 0) {
    Flush();
    // While all goes well, waiting on each socket in turn takes the fewest system calls. The last
    // that was written to is likely the last to answer, so one sleep is often enough.
    const bool goes_well =
        now_ < call.started + kSweepPeriod && now_ + 3 * Connection::kWait < call.deadline &&
        !busy_.empty() && retries_.empty() && std::ranges::all_of(busy_, [](const auto& link) {
          return link->awaited > 0 && link->connection->ready() && !link->connection->has_output();
        });
    if (goes_well) {
      Receive(*busy_.back(), /*wait=*/true);
    } else {
      Poll(/*wake_fd=*/-1);
    }
    Tidy();
  }
  finished_.clear();
}

void Session::Submit(Call& call) {
  now_ = Clock::now();
  Refresh();
  call.unfinished = call.requests.size();
  if (call.requests.empty()) finished_.push_back(&call);
  for (Request& request : call.requests) {
    request.call = &call;
    if (absl::Status status = Validate(call.command, request.key); !status.ok()) {
      Finish(request, std::move(status));
      continue;
    }
    request.position = ring::PositionOf(request.key);
    if (call.spread) request.first_holder = random_();
    Dispatch(request);
  }
}

bool Session::Step(int wake_fd) {
  Flush();
  const bool woken = Poll(wake_fd);
  Tidy();
  return woken;
}

void Session::TakeFinished(std::vector<Call*>& calls) {
  calls.clear();
  calls.swap(finished_);
}

void Session::Refresh() {
  const std::uint64_t version = environment_.directory.version();
  if (std::exchange(version_, version) == version) return;
  topology_ = environment_.directory.topology();

  std::map<ring::Incarnation, std::shared_ptr<Link>> old;
  for (std::shared_ptr<Link>& link : links_) {
    if (link) old[link->node.id].swap(link);
  }
  links_.clear();
  for (const Node& node : topology_->nodes()) {
    auto kept = old.extract(node.id);
    links_.push_back(kept ? std::move(kept.mapped()) : nullptr);
  }
  for (const auto& entry : old) entry.second->retired = true;
}

void Session::Dispatch(Request& request) {
  const Call& call = *request.call;
  if (now_ >= call.deadline) return Expire(request);
  sweep_at_ = std::min(sweep_at_, call.deadline);

  const std::span<const std::size_t> holders = topology_->HoldersOf(request.position);
  const std::size_t choices = std::min(holders.size(), request.returning_win ? 1 : call.tries);
  for (; request.holders_tried < choices; ++request.holders_tried) {
    const std::size_t rank =
        choices == 1 ? 0 : (request.first_holder + request.holders_tried) % choices;
    const bool is_last = request.holders_tried + 1U == choices;
    Link& link = LinkTo(holders[rank]);
    if ((!is_last && now_ < link.shunned_until) || !Prepare(link)) continue;

    request.from_copy = rank > 0;
    CountedBuffer& out = link.connection->requests();
    if (request.returning_win) {
      Encode({.verb = Verb::kInvalidate, .cas = request.reply.item.cas}, request.key, false,
             out.back());
    } else {
      Encode(call.command, request.key, request.from_copy, out.back());
    }
    link.slots.push_back(
        {&request, out.appended(), is_last ? Instant::max() : now_ + environment_.try_timeout});
    ++link.awaited;
    if (!std::exchange(link.busy, true)) busy_.push_back(links_[holders[rank]]);
    return;
  }

  if (request.missed_copy) {
    request.reply = {.code = Reply::Code::kAbsent};
    return Finish(request);
  }
  request.holders_tried = 0;
  parked_.push_back(&request);
  environment_.directory.Doubt();
}

Session::Link& Session::LinkTo(std::size_t node) {
  if (!links_[node]) {
    links_[node] = std::make_shared<Link>();
    links_[node]->node = topology_->nodes()[node];
  }
  return *links_[node];
}

// Returns whether the link has a connection to queue requests on.
bool Session::Prepare(Link& link) {
  if (link.connection && !link.busy && now_ - link.used_at > kTrustedIdleness) {
    // If the node has hung up meanwhile, a write sent now would fail with its outcome unknown.
    if (!link.connection->Receive(scratch_).ok() || !link.connection->replies().empty()) {
      link.connection.reset();
    }
  }
  if (link.connection) return true;
  if (now_ < link.retry_at) return false;

  absl::StatusOr<std::unique_ptr<Connection>> opened =
      Connection::Open(link.node, environment_.access);
  if (!opened.ok()) {
    link.BackOff(opened.status(), now_);
    return false;
  }
  link.connection = *std::move(opened);
  link.opened_at = now_;
  return true;
}

void Session::Flush() {
  for (const std::shared_ptr<Link>& link : busy_) {
    if (!link->connection->has_output()) continue;
    if (const absl::Status status = link->connection->Send(); !status.ok()) Fail(*link, status);
  }
}

bool Session::Poll(int wake_fd) {
  interests_.clear();
  for (const std::shared_ptr<Link>& link : busy_) {
    interests_.push_back(link->connection ? link->connection->interest() : pollfd{.fd = -1});
  }
  interests_.push_back({.fd = wake_fd, .events = POLLIN});

  const bool has_work = !retries_.empty() || !finished_.empty();
  const bool is_idle = !has_work && busy_.empty() && parked_.empty();
  const std::chrono::nanoseconds wait =
      has_work ? Clock::duration() : std::clamp(sweep_at_ - now_, {}, kSweepPeriod);
  const timespec timeout{.tv_nsec = wait.count()};
  if (ppoll(interests_.data(), interests_.size(), is_idle ? nullptr : &timeout, nullptr) <= 0) {
    return false;
  }
  for (std::size_t i = 0; i < busy_.size(); ++i) {
    if ((interests_[i].revents & ~POLLOUT) != 0) Receive(*busy_[i], /*wait=*/false);
  }
  return interests_.back().revents != 0;
}

void Session::Receive(Link& link, bool wait) {
  if (const absl::Status status = link.connection->Receive(scratch_, wait); !status.ok()) {
    return Fail(link, status);
  }
  if (!link.connection->ready()) return;

  CountedBuffer& replies = link.connection->replies();
  std::string_view input = replies.view();
  Reply unwanted;
  while (!input.empty()) {
    Request* const request = link.slots.empty() ? nullptr : link.slots.front().request;
    const std::optional<std::size_t> used = ParseReply(input, request ? request->reply : unwanted);
    if (!used || link.slots.empty()) {
      return Fail(link, absl::InternalError("it sent what is not a reply: " + Excerpt(input)));
    }
    if (*used == 0) break;
    input.remove_prefix(*used);
    if (request != nullptr) {
      OnReply(link.Take(link.slots.front()));
      link.stalled_at = Instant::max();
    }
    link.slots.pop_front();
    link.backoff = {};
  }
  replies.Consume(replies.view().size() - input.size());
}

void Session::OnReply(Request& request) {
  Reply& reply = request.reply;
  const Verb verb = request.call->command.verb;
  if (request.returning_win) {
    reply = {.code = Reply::Code::kAbsent};
  } else if (reply.code == Reply::Code::kFailed) {
    if (IsRepeatable(verb) && absl::IsUnavailable(reply.failure)) return Retry(request);
  } else if (request.from_copy) {
    // Only the owner can tell an empty value from a placeholder.
    if (!reply.is_fresh() || reply.empty) {
      request.missed_copy = true;
      return Retry(request);
    }
  } else if (reply.won && verb != Verb::kClaim) {
    // The first to read an invalidated item is made to recompute it, and no other caller then will.
    request.returning_win = true;
    request.holders_tried = 0;
    return retries_.push_back(&request);
  }
  Finish(request);
}

// Ends a step. Afterwards every busy link has a connection, and a request that awaits it.
void Session::Tidy() {
  now_ = Clock::now();
  Refresh();
  if (now_ >= sweep_at_) {
    sweep_at_ = now_ + kSweepPeriod;
    for (const std::shared_ptr<Link>& link : busy_) Sweep(*link);
    retries_.insert(retries_.begin(), parked_.begin(), parked_.end());
    parked_.clear();
  }
  std::erase_if(busy_, [this](const std::shared_ptr<Link>& link) {
    // This also bounds what piles up for a node that has stopped reading.
    const bool is_stuck = link->awaited == 0 || link->stalled_at < now_ - kStallPatience;
    if (is_stuck && !link->slots.empty()) Reset(*link);
    link->used_at = now_;
    link->busy = !link->slots.empty();
    return !link->busy;
  });
  for (Request* request : retries_) Dispatch(*request);
  retries_.clear();
}

void Session::Sweep(Link& link) {
  if (link.slots.empty()) return;
  const bool greets = !link.connection->ready();
  bool spoiled = greets && link.retired;
  for (Slot& slot : link.slots) {
    if (slot.request == nullptr) continue;
    const Call& call = *slot.request->call;
    const bool repeatable = IsRepeatable(call.command.verb);
    if (now_ - call.started > kSuspicion) environment_.directory.Doubt();
    if (now_ >= call.deadline) {
      // A write that its caller has given up on must not be sent after all.
      spoiled |= !repeatable && !link.MayHaveRun(slot);
      link.stalled_at = std::min(link.stalled_at, now_);
      environment_.directory.Doubt();
      Finish(link.Take(slot), link.Lateness());
    } else if (now_ >= slot.move_on_at || (repeatable && link.retired)) {
      link.shunned_until = now_ + kShunning;
      Retry(link.Take(slot));
    } else {
      sweep_at_ = std::min(sweep_at_, call.deadline);
    }
  }
  if (greets && now_ - link.opened_at > kGreetingPatience) {
    Fail(link, absl::UnavailableError("no answer to a new connection"));
  } else if (spoiled) {
    Reset(link);
  }
}

// Drops the connection, and retries what it safely can.
void Session::Fail(Link& link, const absl::Status& cause) {
  link.BackOff(cause, now_);
  for (Slot& slot : link.slots) {
    if (slot.request == nullptr) continue;
    Request& request = link.Take(slot);
    if (!absl::IsUnavailable(cause)) {
      Finish(request, absl::Status(cause.code(), link.Blame(link.trouble)));
    } else if (IsRepeatable(request.call->command.verb) || !link.MayHaveRun(slot)) {
      Retry(request);
    } else {
      Finish(request, absl::UnavailableError(link.Blame(link.trouble) +
                                             "; the write may or may not have been applied"));
    }
  }
  link.slots.clear();
  link.stalled_at = Instant::max();
  link.connection.reset();
}

// Empties a link that is in the way of its requests, though the node may be well.
void Session::Reset(Link& link) {
  if (link.connection->ready()) {
    link.backoff = {};
    return Fail(link, absl::UnavailableError("no reply in time"));
  }
  // The connection is kept, or calls with less time than a handshake takes would never get one.
  CountedBuffer& unsent = link.connection->requests();
  unsent.Consume(unsent.view().size());
  for (Slot& slot : link.slots) {
    if (slot.request != nullptr) Retry(link.Take(slot));
  }
  link.slots.clear();
  link.stalled_at = Instant::max();
}

void Session::Retry(Request& request) {
  if (!request.returning_win) request.reply = {};
  ++request.holders_tried;
  retries_.push_back(&request);
}

// For a request that is at no node.
void Session::Expire(Request& request) {
  const std::span<const std::size_t> holders = topology_->HoldersOf(request.position);
  Finish(request, holders.empty() ? absl::DeadlineExceededError("the key has no owner")
                                  : LinkTo(holders.front()).Lateness());
}

void Session::Finish(Request& request, absl::Status failure) {
  request.reply = {.failure = std::move(failure)};
  Finish(request);
}

void Session::Finish(Request& request) {
  if (--request.call->unfinished == 0) finished_.push_back(request.call);
}

}  // namespace halocache::client
