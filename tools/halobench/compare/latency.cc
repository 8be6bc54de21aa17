#include <algorithm>
#include <cmath>

#include "absl/strings/str_cat.h"
#include "absl/strings/str_format.h"
#include "tools/halobench/compare/methods.h"

namespace halocache::bench {
namespace {

using Method = Shape::Method;

// A window with the disturbance in it, and how much of that `stats` showed.
struct Window {
  LoadResult result;
  double evidence = 0;
};

std::vector<double> SamplesOf(const LoadCounts& counts) {
  const auto microseconds = [](std::chrono::nanoseconds time) { return time.count() / 1e3; };
  return {microseconds(counts.latency.Quantile(0.5)), microseconds(counts.latency.Quantile(0.99)),
          microseconds(counts.latency.Quantile(0.999)), microseconds(counts.longest_own_pause)};
}

// Every turn has a new server, and no other runs beside it.
class LatencyTrial {
 public:
  explicit LatencyTrial(Trial& trial) : trial_(trial), shape_(trial.shape()), plan_(trial.plan()) {}

  absl::Status Measure() {
    if (absl::Status status = ChooseRate(); !status.ok()) return status;
    const std::vector<Contender> contenders = trial_.Contenders();
    std::vector<std::vector<Window>> windows(contenders.size());
    const std::vector<Figure> figures = {{"p50_us", "p50 us"},
                                         {"p99_us", "p99 us"},
                                         {"p99.9_us", "p99.9 us"},
                                         {"own_pause_us", "load's pause us"}};
    absl::Status status = trial_.Interleave(
        NamesOf(contenders), figures, plan_.rounds, [&](std::size_t index) -> Trial::Samples {
          const absl::StatusOr<Window> window = TakeTurn(contenders[index]);
          if (!window.ok()) return window.status();
          windows[index].push_back(*window);
          return SamplesOf(window->result.counts);
        });
    for (std::size_t i = 0; status.ok() && i < contenders.size(); ++i)
      Describe(contenders[i], windows[i]);
    return status;
  }

 private:
  absl::Status ChooseRate() {
    if (plan_.rate) {
      rate_ = *plan_.rate;
      trial_.Note(absl::StrFormat("at %.0f requests a second", rate_));
      return absl::OkStatus();
    }
    const Contender& memcached =
        *std::ranges::find(plan_.contenders, Contender::Kind::kMemcached, &Contender::kind);
    const absl::StatusOr<std::unique_ptr<Server>> server =
        trial_.StartFilled(memcached, shape_.setup);
    if (!server.ok()) return server.status();
    ConnectedLoad load(trial_.LoadFor(**server));
    if (absl::Status status = trial_.WarmUp(load, **server); !status.ok()) return status;
    const absl::StatusOr<LoadResult> peak = trial_.Run(load, **server, plan_.duration);
    if (!peak.ok()) return peak.status();
    rate_ = std::ceil(peak->counts.requests / peak->seconds / 2);
    trial_.Note(absl::StrFormat("at %.0f requests a second, half of memcached's peak", rate_));
    return absl::OkStatus();
  }

  absl::StatusOr<Window> TakeTurn(const Contender& contender) {
    Setup setup = shape_.setup;
    if (BackFills(contender)) setup.nodes = 1;
    const absl::StatusOr<std::unique_ptr<Server>> server = trial_.StartFilled(contender, setup);
    if (!server.ok()) return server.status();
    LoadOptions options = trial_.LoadFor(**server);
    options.rate = rate_;
    ConnectedLoad load(options);
    if (absl::Status status = trial_.WarmUp(load, **server); !status.ok()) return status;

    absl::StatusOr<Window> window =
        BackFills(contender) ? WhileBackFilling(load, **server) : WhileCounting(load, **server);
    // A memcached that is not disturbed only does better for it.
    if (window.ok() && window->evidence <= 0 && shape_.method != Method::kSteadyLatency &&
        contender.kind == Contender::Kind::kHalocached) {
      return absl::FailedPreconditionError(
          absl::StrCat(contender.name, " was not disturbed: ", EvidenceName(),
                       " did not rise in the timed window. Raise --duration or --keys."));
    }
    return window;
  }

  absl::StatusOr<Window> WhileCounting(ConnectedLoad& load, const Server& server) {
    // memcached looks at its table once a second, and needs as long to outgrow it.
    const int length = shape_.method == Method::kGrowthLatency ? 3 : 1;
    const absl::StatusOr<double> before = server.Stat(EvidenceName());
    if (!before.ok()) return before.status();
    const absl::StatusOr<LoadResult> result = trial_.Run(load, server, length * plan_.duration);
    if (!result.ok()) return result.status();
    const absl::StatusOr<double> after = server.Stat(EvidenceName());
    if (!after.ok()) return after.status();
    return Window{*result, *after - *before};
  }

  // The window opens with the follower's first item, and closes early when it has nearly all, so
  // that neither calm nor the forwarding that follows a join dilutes it.
  absl::StatusOr<Window> WhileBackFilling(ConnectedLoad& load, Server& owner) {
    const absl::StatusOr<std::string> follower = owner.AddNode(plan_.follower_core);
    if (!follower.ok()) return follower.status();
    const auto items = [&] {
      return FetchStats(*follower, owner.access()).value_or(Stats())["curr_items"];
    };
    double before = 0;
    const absl::Status begun =
        owner.Await("begin to back-fill", [&] { return (before = items()) > 0; });
    if (!begun.ok()) return begun;
    const absl::StatusOr<LoadResult> result =
        trial_.Run(load, owner, plan_.duration, [&] { return items() >= 0.9 * shape_.setup.keys; });
    if (!result.ok()) return result.status();
    return Window{*result, items() - before - result->counts.sets};  // Sets are copied too.
  }

  bool BackFills(const Contender& contender) const {
    return shape_.method == Method::kBackfillLatency &&
           contender.kind == Contender::Kind::kHalocached;
  }

  std::string EvidenceName() const {
    if (shape_.method == Method::kGrowthLatency) return "hash_bytes";
    return shape_.method == Method::kPagesLatency ? "slabs_moved" : "curr_items";
  }

  void Describe(const Contender& contender, const std::vector<Window>& windows) {
    if (shape_.method == Method::kSteadyLatency) return;
    if (shape_.method == Method::kBackfillLatency && !BackFills(contender)) {
      return trial_.Note(contender.name + " has no follower, so its figures are steady ones");
    }
    const Window& least = *std::ranges::min_element(windows, {}, &Window::evidence);
    const std::string whose =
        BackFills(contender)
            ? absl::StrCat(contender.name, "'s follower, on core ", plan_.follower_core)
            : contender.name;
    trial_.Note(absl::StrFormat("%s: %s rose by %.0f in %.2f s, in the round with the least", whose,
                                EvidenceName(), least.evidence, least.result.seconds));
  }

  Trial& trial_;
  const Shape& shape_;
  const Plan& plan_;
  double rate_ = 0;
};

}  // namespace

absl::Status MeasureLatency(Trial& trial) { return LatencyTrial(trial).Measure(); }

}  // namespace halocache::bench
