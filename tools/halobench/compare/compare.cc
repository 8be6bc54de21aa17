#include "tools/halobench/compare/compare.h"

#include "absl/strings/str_cat.h"
#include "absl/strings/str_join.h"
#include "tools/halobench/compare/interrupt.h"
#include "tools/halobench/compare/methods.h"
#include "tools/halobench/descriptor_limit.h"

namespace halocache::bench {
namespace {

std::string DescribeMethod(const Plan& plan) {
  std::string text;
  for (const Contender& contender : plan.contenders) {
    absl::StrAppend(&text, contender.name, " is ", contender.program);
    for (const std::string& flag : contender.flags) absl::StrAppend(&text, " ", flag);
    text += "\n";
  }
  return absl::StrCat(text, "Rounds: ", plan.rounds, " of ", plan.duration.count(),
                      " ms. Servers on core ", plan.server_core, ", load on core ", plan.load_core,
                      ".");
}

absl::Status MeasureShape(Trial& trial) {
  constexpr std::uint64_t kSpareDescriptors = 1100;
  const Shape& shape = trial.shape();
  const std::uint64_t needed = shape.setup.connections + kSpareDescriptors;
  if (const std::uint64_t limit = RaiseDescriptorLimit();
      shape.setup.connections > 0 && limit < needed) {
    return absl::ResourceExhaustedError(absl::StrCat(
        "it needs ", needed, " open files, and the limit is ", limit, ". Raise it (ulimit -Hn)."));
  }
  if (shape.measures_latency()) return MeasureLatency(trial);
  if (shape.method == Shape::Method::kDensity) return MeasureDensity(trial);
  return shape.method == Shape::Method::kProtocols ? MeasureProtocols(trial) : MeasureCost(trial);
}

}  // namespace

absl::Status Compare(const Plan& plan, const ProgressCallback& progress, CompareResult& result) {
  CatchInterrupts();
  PinTo(plan.load_core);
  result.method = DescribeMethod(plan);
  std::vector<std::string> failures;
  Fleet fleet;
  for (const Shape& shape : plan.shapes) {
    Trial trial(plan, shape, fleet, progress);
    const absl::Status status = MeasureShape(trial);
    if (const absl::Status interrupt = CheckForInterrupt(); !interrupt.ok()) {
      failures.emplace_back(interrupt.message());
      break;
    }
    if (status.ok()) {
      result.shapes.push_back(trial.result());
    } else {
      failures.push_back(absl::StrCat(shape.name, ": ", status.message()));
      fleet = {};
    }
  }
  return failures.empty() ? absl::OkStatus() : absl::AbortedError(absl::StrJoin(failures, "\n  "));
}

}  // namespace halocache::bench
