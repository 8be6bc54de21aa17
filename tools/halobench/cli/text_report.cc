#include <cmath>

#include "absl/strings/ascii.h"
#include "absl/strings/str_cat.h"
#include "absl/strings/str_format.h"
#include "absl/strings/str_join.h"
#include "tools/halobench/cli/quantity.h"
#include "tools/halobench/cli/report.h"
#include "tools/halobench/quote.h"

namespace halocache::bench {
namespace {

template <typename... Parts>
std::string TextRow(const char* label, const Parts&... parts) {
  return absl::StrFormat("%-14s%s\n", label, absl::StrCat(parts...));
}

std::string Percent(double fraction) { return absl::StrFormat("%.2f%%", 100 * fraction); }

std::string ErrorsRow(const Refusals& refusals) {
  if (refusals.count == 0) return TextRow("errors", "0");
  return TextRow("errors", FormatCount(refusals.count), ", the first: ", Quote(refusals.first));
}

std::string CpuRow(const char* label, const std::optional<CpuTime>& cpu, double operations) {
  if (!cpu)
    return TextRow(label, "unknown: a server gave no rusage_user and rusage_system in stats");
  if (cpu->seconds() <= 0 || operations == 0) return TextRow(label, "too little to measure");
  return TextRow(label, FormatSeconds(cpu->seconds() / operations), " per operation (",
                 absl::StrFormat("%.0f", 100 * cpu->system_seconds / cpu->seconds()), "% system), ",
                 FormatRounded(operations / cpu->seconds()), " operations per CPU second");
}

std::string LatencyRow(const LatencyHistogram& latency) {
  const auto format = [&latency](std::string* out, const Percentile& percentile) {
    const std::chrono::duration<double> time = latency.Quantile(percentile.fraction);
    absl::StrAppend(out, percentile.name, " ", FormatSeconds(time.count()));
  };
  return TextRow("latency", absl::StrJoin(kPercentiles, ", ", format));
}

std::string Table(const char* title, const SimulationResult& result,
                  double (MissTally::*measure)() const) {
  std::string text = absl::StrFormat("\n%-18s", title);
  for (const auto& curve : result.curves) absl::StrAppendFormat(&text, "%10s", curve.policy);
  for (std::size_t i = 0; i < result.capacities.size(); ++i) {
    const std::uint64_t capacity = result.capacities[i];
    absl::StrAppendFormat(&text, "\n%18s",
                          result.unit == CapacityUnit::kItems ? FormatCount(capacity) + " items"
                                                              : FormatBytes(capacity));
    for (const auto& curve : result.curves) {
      absl::StrAppendFormat(&text, "%10s", Percent((curve.tallies[i].*measure)()));
    }
  }
  return text + "\n";
}

std::string Amount(double value) {
  return value < 100 ? absl::StrFormat("%.3g", value) : FormatCount(std::llround(value));
}

std::string ComparisonRows(const Comparison& comparison) {
  std::string text;
  for (const Series& series : comparison.series) {
    const bool first = &series == &comparison.series.front();
    const Spread own = Spread::Of(series.rounds);
    absl::StrAppendFormat(&text, "  %-20s%-12s%10s  %-24s", first ? comparison.figure.label : "",
                          series.name, Amount(own.median),
                          absl::StrCat("(", Amount(own.min), " to ", Amount(own.max), ")"));
    if (!first) {
      const Spread ratio = comparison.Ratio(series);
      absl::StrAppendFormat(&text, "%6.2fx  (%.2f to %.2f)", ratio.median, ratio.min, ratio.max);
    }
    absl::StripTrailingAsciiWhitespace(&text);
    text += "\n";
  }
  return text;
}

}  // namespace

std::string ToText(const CompareResult& result) {
  std::string text = result.method +
                     "\nEach line has a median and a range. A ratio says how many times better "
                     "the first line did.\n";
  for (const ShapeResult& shape : result.shapes) {
    absl::StrAppend(&text, "\n", shape.name, ": ", shape.title, "\n");
    for (const Comparison& comparison : shape.comparisons) text += ComparisonRows(comparison);
    for (const std::string& note : shape.notes) absl::StrAppend(&text, "  ", note, "\n");
  }
  return text;
}

std::string ToText(const LoadResult& result) {
  const LoadCounts& counts = result.counts;
  const double operations = counts.operations();
  std::string text =
      TextRow("operations", FormatCount(counts.operations()), " in ", FormatSeconds(result.seconds),
              ": ", FormatCount(counts.gets), " keys read, ", FormatCount(counts.sets), " set");
  text += TextRow("rate", FormatRounded(operations / result.seconds), " operations per second");
  if (counts.gets > 0) text += TextRow("hit ratio", Percent(1.0 * counts.hits / counts.gets));
  text += ErrorsRow(counts.refusals);
  if (counts.wrong_values > 0) text += TextRow("wrong values", FormatCount(counts.wrong_values));
  text += CpuRow("server CPU", result.server_cpu, operations);
  text += CpuRow("own CPU", result.own_cpu, operations);
  text += LatencyRow(counts.latency);
  const std::chrono::duration<double> pause = counts.longest_own_pause;
  if (pause.count() > 0) text += TextRow("own pauses", "up to ", FormatSeconds(pause.count()));
  return text;
}

std::string ToText(const ReplayResult& result) {
  const MissTally& total = result.total;
  std::string text = TextRow("source", result.source);
  text += TextRow("requests", FormatCount(total.requests));
  text += TextRow("miss ratio", Percent(total.miss_ratio()), " (", FormatCount(total.misses),
                  " misses)");
  text += TextRow("miss cost", FormatSeconds(total.miss_cost_us / 1e6), ", which is ",
                  Percent(total.miss_cost_ratio()), " of the cost without a cache");
  text += ErrorsRow(result.refusals);
  text += TextRow("time", FormatSeconds(result.seconds));
  if (result.intervals.empty()) return text;

  constexpr absl::string_view kFormat = "%15s%15s%12s%12s\n";
  text += "\n" + absl::StrFormat(kFormat, "from request", "to", "miss ratio", "miss cost");
  for (const auto& [start, tally] : result.intervals) {
    text += absl::StrFormat(kFormat, FormatCount(start), FormatCount(start + tally.requests),
                            Percent(tally.miss_ratio()), Percent(tally.miss_cost_ratio()));
  }
  return text;
}

std::string ToText(const SimulationResult& result) {
  const MissTally& any = result.curves.front().tallies.front();
  const std::string text = TextRow("source", result.source) +
                           TextRow("requests", FormatCount(any.requests)) +
                           Table("miss ratio", result, &MissTally::miss_ratio);
  const bool has_costs = any.cost_us != any.requests;
  return has_costs ? text + Table("miss cost", result, &MissTally::miss_cost_ratio) : text;
}

}  // namespace halocache::bench
