#include "tools/halobench/compare/trial.h"

#include <algorithm>
#include <thread>
#include <utility>

#include "absl/strings/str_cat.h"
#include "tools/halobench/compare/interrupt.h"
#include "tools/halobench/quote.h"

namespace halocache::bench {
namespace {

// memcached goes on sorting its LRU for a while after a fill.
void AwaitRest(const Server& server) {
  constexpr std::chrono::duration<double> kStep{0.05};
  constexpr int kMaxSteps = 100;
  constexpr double kRestingShare = 0.1;
  for (int step = 0; step < kMaxSteps && CheckForInterrupt().ok(); ++step) {
    const double before = server.cpu_seconds();
    std::this_thread::sleep_for(kStep);
    if (server.cpu_seconds() - before < kRestingShare * kStep.count()) return;
  }
}

absl::Status CheckCounts(const LoadCounts& counts, bool may_miss) {
  if (counts.refusals.count > 0) {
    return absl::AbortedError(absl::StrCat("refused ", counts.refusals.count,
                                           " requests, the first with ",
                                           Quote(counts.refusals.first)));
  }
  if (may_miss || counts.hits == counts.gets) return absl::OkStatus();
  return absl::AbortedError(absl::StrCat("missed ", counts.gets - counts.hits, " of ", counts.gets,
                                         " keys that it had been given"));
}

}  // namespace

Trial::Trial(const Plan& plan, const Shape& shape, Fleet& fleet, const ProgressCallback& progress)
    : plan_(plan),
      shape_(shape),
      fleet_(fleet),
      progress_(progress),
      result_{shape.name, shape.title} {
  if (fleet_.setup != shape.setup || shape.measures_latency()) fleet_ = {shape.setup};
}

std::vector<Contender> Trial::Contenders() const {
  std::vector<Contender> admitted = plan_.contenders;
  std::erase_if(admitted, [this](const Contender& one) { return !shape_.Admits(one.kind); });
  return admitted;
}

absl::StatusOr<std::unique_ptr<Server>> Trial::StartFilled(const Contender& contender,
                                                           const Setup& setup) {
  absl::StatusOr<std::unique_ptr<Server>> started =
      Server::Start(contender, setup, plan_.server_core);
  if (!started.ok() || setup.keys == 0 || contender.kind == Contender::Kind::kLimit) return started;
  const Server& server = **started;
  ConnectedLoad fill(
      PrefillOptions({.addresses = {server.address()},
                      .access = {.timeout = plan_.timeout, .tls = server.access().tls},
                      .keys = setup.keys,
                      .min_value_bytes = setup.value_bytes,
                      .max_value_bytes = setup.value_bytes}));
  absl::Status status = fill.Connect();
  if (status.ok()) status = Run(fill, server, plan_.duration).status();
  if (!status.ok()) return status;
  AwaitRest(server);
  return started;
}

absl::StatusOr<std::vector<Server*>> Trial::SharedServers() {
  std::vector<Server*> servers;
  for (const Contender& contender : Contenders()) {
    auto found = std::ranges::find_if(fleet_.servers, [&](const auto& server) {
      return server->contender().name == contender.name;
    });
    if (found == fleet_.servers.end()) {
      absl::StatusOr<std::unique_ptr<Server>> server = StartFilled(contender, shape_.setup);
      if (!server.ok()) return server.status();
      found = fleet_.servers.insert(found, *std::move(server));
    }
    servers.push_back(found->get());
  }
  return servers;
}

LoadOptions Trial::LoadFor(const Server& server) const {
  LoadOptions options = shape_.load;
  options.addresses = {server.address()};
  options.access.tls = server.access().tls;
  options.access.timeout = plan_.timeout;
  options.seed = round_;
  return options;
}

absl::StatusOr<LoadResult> Trial::Run(ConnectedLoad& load, const Server& server,
                                      std::chrono::milliseconds duration,
                                      absl::FunctionRef<bool()> is_over) {
  absl::StatusOr<LoadResult> result = load.Run(
      duration, [&](const Progress& progress) { ShowProgress(server, progress); },
      [&] { return !CheckForInterrupt().ok() || is_over(); });
  absl::Status status = CheckForInterrupt();
  status.Update(server.CheckAlive());
  status.Update(result.status());
  if (status.ok())
    status = CheckCounts(result->counts, shape_.method == Shape::Method::kPagesLatency);
  if (status.ok()) return result;
  return absl::Status(status.code(), absl::StrCat(server.contender().name, ": ", status.message()));
}

absl::Status Trial::WarmUp(ConnectedLoad& load, const Server& server) {
  absl::Status status = load.Connect();
  if (!status.ok()) return status;
  return Run(load, server, std::max(plan_.duration / 20, std::chrono::milliseconds(10))).status();
}

absl::Status Trial::Interleave(const std::vector<std::string>& names,
                               const std::vector<Figure>& figures, std::uint32_t rounds,
                               absl::FunctionRef<Samples(std::size_t)> turn) {
  for (const Figure& figure : figures) {
    Comparison& comparison = result_.comparisons.emplace_back(Comparison{figure});
    for (const std::string& name : names) comparison.series.push_back({name});
  }
  for (round_ = 1; round_ <= rounds; ++round_) {
    for (std::size_t place = 0; place < names.size(); ++place) {
      const std::size_t index = (place + round_ - 1) % names.size();
      const Samples samples = turn(index);
      if (!samples.ok()) return samples.status();
      for (std::size_t i = 0; i < figures.size(); ++i) {
        result_.comparisons[i].series[index].rounds.push_back((*samples)[i]);
      }
    }
  }
  return absl::OkStatus();
}

void Trial::ShowProgress(const Server& server, const Progress& progress) const {
  const std::string phase = absl::StrCat(shape_.name, " ", server.contender().name);
  const double shapes_done = &shape_ - plan_.shapes.data();
  const double of_this_one = 1.0 * round_ / (plan_.rounds + 1);
  progress_({phase, progress.operations, (shapes_done + of_this_one) / plan_.shapes.size()});
}

std::vector<std::string> NamesOf(const std::vector<Contender>& contenders) {
  std::vector<std::string> names(contenders.size());
  std::ranges::transform(contenders, names.begin(), &Contender::name);
  return names;
}

}  // namespace halocache::bench
