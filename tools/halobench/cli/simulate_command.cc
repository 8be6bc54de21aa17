#include <algorithm>
#include <cerrno>
#include <filesystem>
#include <fstream>
#include <set>

#include "absl/strings/ascii.h"
#include "absl/strings/str_join.h"
#include "tools/halobench/cli/command.h"
#include "tools/halobench/cli/report.h"
#include "tools/halobench/cli/source_flags.h"
#include "tools/halobench/quote.h"
#include "tools/halobench/simulate/distinct_keys.h"
#include "tools/halobench/simulate/simulate.h"

namespace halocache::bench {
namespace {

std::string ListPolicies() { return absl::StrJoin(PolicyNames(), ", "); }

class SimulateCommand final : public Command {
 public:
  Help help() const override {
    return {"simulate", "Run the node's eviction policies offline, over a trace or a workload",
            "Policies: " + ListPolicies() + "\n" + SourceFlags::ListWorkloads() + R"(

Examples:
  halobench simulate access.log.gz --svg curves.svg
  halobench simulate trace.csv.zst --policies plain-lru,sweep --items 1%,10%,50k
  halobench simulate baseline --warmup 3M --requests 3M --bytes 16m,32m,64m --json)"};
  }

  std::vector<Flag> Flags() override {
    return source_.Flags({
        {"--policies", "NAME,...", "The policies to compare [all]",
         [this](const std::string& text) { return AddPolicy(text); }, true},
        {"--items", "N,...", "Capacities in items, or in % of the distinct keys [1% to 50%]",
         [this](const std::string& text) { return AddItems(text); }, true},
        {"--bytes",
         "BYTES,...",
         "Capacities in memory instead, as in 64m",
         Appended(bytes_, Bytes(kMinBytes, kMaxBytes)),
         true,
         {"--items"}},
        {"--svg", "PATH", "Also plot the curves in this file", Parsed(svg_path_, AnyText)},
    });
  }

  absl::Status Prepare() override {
    options_.warmup = source_.warmup();
    if (options_.policies.empty()) options_.policies = PolicyNames();
    if (!bytes_.empty()) options_.unit = CapacityUnit::kBytes;
    if (bytes_.empty() && items_.empty() && percentages_.empty()) {
      percentages_ = {1, 2, 5, 10, 20, 50};
    }
    if (!percentages_.empty() && source_.is_stream()) {
      return absl::InvalidArgumentError(
          "a pipe cannot be read twice to count its keys: give --items as numbers, or --bytes");
    }
    if (std::error_code none; std::filesystem::equivalent(svg_path_, source_.name(), none)) {
      return absl::InvalidArgumentError("--svg would overwrite the trace");
    }
    return source_.Check();
  }

  Outcome Run(bool json, const ProgressCallback& progress) override {
    if (absl::Status status = ResolveCapacities(progress); !status.ok()) return {status};
    const absl::StatusOr<std::unique_ptr<RequestSource>> source = source_.Open();
    if (!source.ok()) return {source.status()};
    const absl::StatusOr<SimulationResult> result = Simulate(**source, options_, progress);
    if (!result.ok()) return {result.status()};
    return {WriteSvg(*result), json ? ToJson(*result) : ToText(*result)};
  }

 private:
  static constexpr std::uint64_t kMinBytes = 1 << 20;
  static constexpr std::uint64_t kMaxBytes = std::uint64_t{1} << 40;
  static constexpr std::uint64_t kMaxItems = 1'000'000'000;

  absl::Status AddPolicy(const std::string& text) {
    const std::string name = absl::AsciiStrToLower(text);
    if (std::ranges::count(PolicyNames(), name) == 0) {
      return absl::InvalidArgumentError(Quote(text) + " is not one of " + ListPolicies());
    }
    if (std::ranges::count(options_.policies, name) == 0) options_.policies.push_back(name);
    return absl::OkStatus();
  }

  absl::Status AddItems(const std::string& text) {
    if (!text.ends_with('%')) return Appended(items_, Count(1, kMaxItems))(text);
    return Appended(percentages_, Real(0, 100))(text.substr(0, text.size() - 1));
  }

  absl::Status ResolveCapacities(const ProgressCallback& progress) {
    std::set<std::uint64_t> capacities(bytes_.begin(), bytes_.end());
    capacities.insert(items_.begin(), items_.end());
    if (!percentages_.empty()) {
      const absl::StatusOr<std::unique_ptr<RequestSource>> source = source_.Open();
      if (!source.ok()) return source.status();
      const absl::StatusOr<std::uint64_t> keys = CountDistinctKeys(**source, progress);
      if (!keys.ok()) return keys.status();
      for (const double percent : percentages_) {
        capacities.insert(std::clamp<std::uint64_t>(*keys * percent / 100, 1, kMaxItems));
      }
    }
    options_.capacities.assign(capacities.begin(), capacities.end());
    return absl::OkStatus();
  }

  absl::Status WriteSvg(const SimulationResult& result) const {
    if (svg_path_.empty()) return absl::OkStatus();
    std::ofstream file(svg_path_);
    if (file << ToSvg(result, std::filesystem::path(source_.name()).filename()) << std::flush) {
      return absl::OkStatus();
    }
    return absl::ErrnoToStatus(errno, "cannot write " + Quote(svg_path_, svg_path_.size()));
  }

  SourceFlags source_;
  SimulationOptions options_;
  std::vector<std::uint64_t> items_;
  std::vector<double> percentages_;
  std::vector<std::uint64_t> bytes_;
  std::string svg_path_;
};

}  // namespace

std::unique_ptr<Command> MakeSimulateCommand() { return std::make_unique<SimulateCommand>(); }

}  // namespace halocache::bench
