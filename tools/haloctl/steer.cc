#include <unistd.h>

#include <algorithm>
#include <iostream>
#include <thread>

#include <nlohmann/json.hpp>

#include "absl/strings/str_cat.h"
#include "proto/methods.h"
#include "tools/haloctl/commands.h"
#include "tools/haloctl/ring_view.h"

namespace halocache::ctl {
namespace {

constexpr std::chrono::milliseconds kPollInterval(50);

constexpr char kRecoveryWarning[] =
    "The nodes that do not answer will be taken for gone, and the rest may drop their data. If one "
    "is only cut off, both sides will serve, and reads can be stale until they meet.";

// A node that is not up yet is waited for like any other condition.
absl::StatusOr<RingView> AwaitSettled(Connection& connection, const Arguments& arguments) {
  using Clock = std::chrono::steady_clock;
  const Clock::time_point deadline = Clock::now() + arguments.timeout;
  const Progress progress;
  for (;;) {
    // Long enough for the node to find a member silent, and say so.
    constexpr std::chrono::nanoseconds kLeastTimeout = std::chrono::milliseconds(1500);
    absl::StatusOr<RingView> view = RingView::Fetch(
        connection, std::clamp<std::chrono::nanoseconds>(deadline - Clock::now(), kLeastTimeout,
                                                         Connection::kTimeout));
    if (absl::IsUnauthenticated(view.status())) return view;
    std::string state = view.ok() ? view->Summary() : absl::StrCat(view.status().message());
    if (view.ok() && view->unsettled.empty()) {
      if (arguments.nodes == 0 || view->nodes.size() == arguments.nodes) return view;
      absl::StrAppend(&state, ", but not ", arguments.nodes);
    }
    if (Clock::now() >= deadline) return absl::DeadlineExceededError("timed out: " + state);
    progress.Show("Waiting: " + state);
    std::this_thread::sleep_for(kPollInterval);
  }
}

bool Confirmed() {
  std::cerr << kRecoveryWarning << "\nRecover? [y/N] " << std::flush;
  std::string answer;
  std::getline(std::cin, answer);
  return answer == "y" || answer == "yes";
}

}  // namespace

absl::Status Wait(Connection& connection, const Arguments& arguments) {
  const absl::StatusOr<RingView> view = AwaitSettled(connection, arguments);
  if (!view.ok()) return view.status();
  if (arguments.json) {
    PrintJson(view->ToJson());
  } else {
    std::cout << view->Summary() << '\n';
  }
  return absl::OkStatus();
}

absl::Status Recover(Connection& connection, const Arguments& arguments) {
  if (!arguments.yes && isatty(STDIN_FILENO) != 1) {
    return absl::FailedPreconditionError(absl::StrCat(kRecoveryWarning, " Pass --yes to go on."));
  }
  if (!arguments.yes && !Confirmed()) return absl::CancelledError("nothing was changed");
  const auto accepted = connection.Call<proto::Nothing>(proto::kRecover);
  return accepted.ok() ? Wait(connection, arguments) : accepted.status();
}

}  // namespace halocache::ctl
