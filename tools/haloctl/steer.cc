#include <algorithm>
#include <cmath>
#include <functional>
#include <iostream>
#include <set>
#include <thread>

#include <nlohmann/json.hpp>

#include "absl/strings/str_cat.h"
#include "proto/codec.h"
#include "proto/methods.h"
#include "ring/map/order.h"
#include "tools/haloctl/commands.h"
#include "tools/haloctl/ring_view.h"
#include "tools/haloctl/terminal.h"

namespace halocache::ctl {
namespace {

constexpr std::chrono::milliseconds kPollInterval(50);

struct Goal {
  std::string activity;
  // Looks at the ring, and may act. Returns what is still awaited: nothing, once the goal is met.
  std::function<absl::StatusOr<std::string>(const RingView&)> step;
  std::string outcome;  // For people, once it is.
};

void Report(const RingView& view, const std::string& outcome, bool json) {
  if (json) return PrintJson(view.ToJson());
  if (!outcome.empty()) std::cout << outcome << '\n';
  std::cout << view.Headline() << '\n';
}

// A node that does not answer is waited for like any other condition, unless a member of `known`
// can stand in for it.
absl::Status Pursue(Connection& connection, const Arguments& arguments, const RingView& known,
                    const Goal& goal) {
  using Clock = std::chrono::steady_clock;
  const Clock::time_point deadline = Clock::now() + arguments.timeout;
  std::optional<Progress> progress(goal.activity);
  for (bool in_full = false;;) {
    // Long enough for the node to find a member silent, and say so.
    constexpr std::chrono::nanoseconds kLeastTimeout = std::chrono::milliseconds(1500);
    const absl::StatusOr<RingView> view =
        known.FetchAgain(connection,
                         std::clamp<std::chrono::nanoseconds>(deadline - Clock::now(),
                                                              kLeastTimeout, Connection::kTimeout),
                         in_full ? proto::Inquiry() : BriefInquiry());
    if (absl::IsUnauthenticated(view.status())) return view.status();
    const absl::StatusOr<std::string> awaited = !view.ok() ? absl::StrCat(view.status().message())
                                                : view->map == nullptr ? view->Summary()
                                                                       : goal.step(*view);
    if (!awaited.ok()) return awaited.status();
    // JSON shows the whole status, so the goal is then looked at once more, with that.
    in_full = awaited->empty() && arguments.json && !in_full;
    if (in_full) continue;
    if (awaited->empty()) {
      progress.reset();
      Report(*view, goal.outcome, arguments.json);
      return absl::OkStatus();
    }
    if (Clock::now() >= deadline) return absl::DeadlineExceededError("timed out: " + *awaited);
    progress->Show(*awaited);
    std::this_thread::sleep_for(kPollInterval);
  }
}

// An order lapses with its epoch, so this is called again until the map shows what it asks.
absl::StatusOr<std::string> GiveOrder(Connection& connection, const ring::Order& order) {
  proto::Order encoded;
  proto::Encode(order, encoded);
  const absl::Status status =
      connection
          .Call<proto::Nothing>(proto::kSteer, Connection::kTimeout, encoded.SerializeAsString())
          .status();
  if (absl::IsFailedPrecondition(status)) return status;
  return status.ok() ? "the voters have yet to decide" : absl::StrCat(status.message());
}

absl::Status Consent(const Arguments& arguments, const std::string& warning,
                     const std::string& question) {
  return arguments.yes ? absl::OkStatus() : Confirm(warning, question);
}

// Why the ring is not settled, with the stage of a move.
std::string Unrest(const RingView& view) {
  if (view.unsettled.empty() || !view.map->moving()) return view.unsettled;
  return view.unsettled +
         (view.map->ceding ? "; keys are changing hands" : "; keys are being copied");
}

}  // namespace

absl::Status Wait(Connection& connection, const Arguments& arguments) {
  const auto step = [&](const RingView& view) -> std::string {
    if (!view.unsettled.empty()) return view.Summary();
    if (arguments.nodes == 0 || view.nodes.size() == arguments.nodes) return "";
    return absl::StrCat(view.Summary(), ", but not ", arguments.nodes);
  };
  return Pursue(connection, arguments, {}, {"Waiting", step});
}

absl::Status Move(Connection& connection, const Arguments& arguments) {
  const absl::StatusOr<RingView> known = RingView::FetchMembers(connection, BriefInquiry());
  if (!known.ok()) return known.status();
  const absl::StatusOr<const RingView::Node*> named = known->Named(arguments.name);
  if (!named.ok()) return named.status();
  const ring::Order::Resize resize{(*named)->member.id, arguments.share};

  constexpr std::size_t kMostOrders = 3;
  std::set<ring::Epoch> ordered_in;
  const auto step = [&](const RingView& view) -> absl::StatusOr<std::string> {
    const RingView::Node* node = view.Find(resize.member);
    if (node == nullptr) return absl::AbortedError(arguments.name + " has left the ring");
    if (!view.unsettled.empty()) return Unrest(view);
    if (view.map->paused && std::abs(node->share - resize.share) < 1e-9) return "";
    if (const auto layout = ring::Resized(*view.map, resize); !layout.ok()) return layout.status();
    ordered_in.insert(view.map->epoch);
    if (ordered_in.size() > kMostOrders) {
      return absl::AbortedError(
          "the move keeps being called off, as it is when a member with -M has no room for it. The "
          "members' logs say why. Balancing may have been paused");
    }
    return GiveOrder(connection, {view.map->epoch, /*paused=*/true, resize});
  };
  return Pursue(
      connection, arguments, *known,
      {"Moving " + arguments.name, step,
       absl::StrCat(
           arguments.name, " owns ", Percent(resize.share), " of the ring (before, ",
           Percent((*named)->share),
           ").\nBalancing would undo that, so it is paused until haloctl balance resume.")});
}

absl::Status Drain(Connection& connection, const Arguments& arguments) {
  const absl::StatusOr<RingView> known = RingView::FetchMembers(connection);
  if (!known.ok()) return known.status();
  const absl::StatusOr<const RingView::Node*> named = known->Named(arguments.name);
  if (!named.ok()) return named.status();
  const std::string& name = arguments.name;
  const RingView::Node& node = **named;
  if (!node.state) {
    return absl::UnavailableError(
        "so it cannot hand its arc over; the ring removes a silent node unaided");
  }
  const auto is_heir = [&](const RingView::Node& other) {
    return &other != &node && other.state && !other.state->leaving();
  };
  if (std::ranges::none_of(known->nodes, is_heir)) {
    return absl::FailedPreconditionError(absl::StrCat("no other member can take the keys of ", name,
                                                      "; to stop it anyway, send it SIGTERM"));
  }
  const std::string warning = absl::StrCat(name, " will hand over its ", Percent(node.share),
                                           " of the ring (", Counted(node.state->items(), "item"),
                                           "), close its clients' connections and exit.");
  if (absl::Status status = Consent(arguments, warning, "Drain " + name + "?"); !status.ok())
    return status;

  proto::DrainRequest request;
  request.set_member(static_cast<std::uint64_t>(node.member.id));
  const auto begun = connection.Call<proto::Nothing>(proto::kDrain, Connection::kTimeout,
                                                     request.SerializeAsString());
  if (!begun.ok()) return begun.status();
  const auto step = [&](const RingView& view) -> std::string {
    if (view.Find(node.member.id) == nullptr) {
      return view.unsettled.empty() ? "" : absl::StrCat(name, " has left, but ", Unrest(view));
    }
    return view.unsettled.empty() ? name + " has yet to begin" : Unrest(view);
  };
  return Pursue(connection, arguments, *known,
                {"Draining " + name, step, name + " has left the ring."});
}

absl::Status Balance(Connection& connection, const Arguments& arguments) {
  const absl::StatusOr<RingView> known = RingView::FetchMembers(connection, BriefInquiry());
  if (!known.ok()) return known.status();
  const auto step = [&](const RingView& view) -> absl::StatusOr<std::string> {
    if (view.map->paused == arguments.pause) return "";
    return GiveOrder(connection, {view.map->epoch, arguments.pause});
  };
  return Pursue(connection, arguments, *known,
                arguments.pause ? Goal{"Pausing", step,
                                       "Balancing is paused: only joins and leaves begin moves."}
                                : Goal{"Resuming", step, "Arcs follow --balance again."});
}

absl::Status Flush(Connection& connection, const Arguments& arguments) {
  const absl::StatusOr<RingView> view = RingView::FetchMembers(connection);
  if (!view.ok()) return view.status();
  std::uint64_t items = 0;
  for (const RingView::Node& node : view->nodes) items += node.state ? node.state->items() : 0;
  const std::string warning = absl::StrCat("Every key will be lost: about ", Counted(items, "item"),
                                           " on ", Counted(view->nodes.size(), "node"), ".");
  if (absl::Status status = Consent(arguments, warning, "Flush?"); !status.ok()) return status;
  {
    const Progress progress("Flushing");
    progress.Show("each member must confirm it, or be removed");
    absl::Status status =
        connection.Call<proto::Nothing>(proto::kFlush, arguments.timeout).status();
    if (absl::IsUnavailable(status)) {
      return absl::UnavailableError(
          "the flush was not confirmed in time; it may still take effect");
    }
    if (!status.ok()) return status;
  }
  if (arguments.json) {
    PrintJson({{"flushed", true}});
  } else {
    std::cout << "Every node has dropped its keys.\n";
  }
  return absl::OkStatus();
}

absl::Status Recover(Connection& connection, const Arguments& arguments) {
  constexpr char kWarning[] =
      "The nodes that do not answer will be taken for gone, and the rest may drop their data. If "
      "one is only cut off, both sides will serve, and reads can be stale until they meet.";
  if (absl::Status status = Consent(arguments, kWarning, "Recover?"); !status.ok()) return status;
  const auto accepted = connection.Call<proto::Nothing>(proto::kRecover);
  return accepted.ok() ? Wait(connection, arguments) : accepted.status();
}

}  // namespace halocache::ctl
