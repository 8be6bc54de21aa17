#include <nlohmann/json.hpp>

#include "tools/halobench/cli/report.h"

// A ratio with nothing below the line is not finite, and so is written as null.
namespace halocache::bench {
namespace {

using Json = nlohmann::ordered_json;

std::string Dump(const Json& json) {
  return json.dump(2, ' ', /*ensure_ascii=*/true, Json::error_handler_t::replace) + "\n";
}

void AddErrors(const Refusals& refusals, Json& json) {
  json["errors"] = refusals.count;
  json["first_error"] = refusals.count > 0 ? Json(refusals.first) : Json();
}

Json CpuJson(const CpuTime& cpu, double operations) {
  Json json;
  json["user_seconds"] = cpu.user_seconds;
  json["system_seconds"] = cpu.system_seconds;
  json["ns_per_operation"] = 1e9 * cpu.seconds() / operations;
  json["operations_per_cpu_second"] = operations / cpu.seconds();
  return json;
}

void AddTally(const MissTally& tally, Json& json) {
  json["requests"] = tally.requests;
  json["misses"] = tally.misses;
  json["miss_ratio"] = tally.miss_ratio();
  json["miss_cost_us"] = tally.miss_cost_us;
  json["miss_cost_ratio"] = tally.miss_cost_ratio();
}

Json SpreadJson(const Spread& spread) {
  return {{"median", spread.median}, {"min", spread.min}, {"max", spread.max}};
}

Json ComparisonJson(const Comparison& comparison) {
  Json json = Json::object();
  for (const Series& series : comparison.series) {
    Json& entry = json[series.name] = SpreadJson(Spread::Of(series.rounds));
    entry["rounds"] = series.rounds;
    if (&series != &comparison.series.front())
      entry["ratio"] = SpreadJson(comparison.Ratio(series));
  }
  return json;
}

}  // namespace

std::string ToJson(const CompareResult& result) {
  Json json;
  json["method"] = result.method;
  Json& shapes = json["shapes"] = Json::object();
  for (const ShapeResult& shape : result.shapes) {
    Json& entry = shapes[shape.name];
    entry["title"] = shape.title;
    entry["notes"] = shape.notes;
    for (const Comparison& comparison : shape.comparisons) {
      entry["figures"][comparison.figure.name] = ComparisonJson(comparison);
    }
  }
  return Dump(json);
}

std::string ToJson(const LoadResult& result) {
  const LoadCounts& counts = result.counts;
  const double operations = counts.operations();
  Json json;
  json["seconds"] = result.seconds;
  json["requests"] = counts.requests;
  json["operations"] = counts.operations();
  json["operations_per_second"] = operations / result.seconds;
  json["gets"] = counts.gets;
  json["sets"] = counts.sets;
  json["hits"] = counts.hits;
  json["hit_ratio"] = 1.0 * counts.hits / counts.gets;
  AddErrors(counts.refusals, json);
  json["wrong_values"] = counts.wrong_values;
  json["server_cpu"] = result.server_cpu ? CpuJson(*result.server_cpu, operations) : Json();
  json["own_cpu"] = CpuJson(result.own_cpu, operations);
  for (const Percentile& percentile : kPercentiles) {
    json["latency_us"][percentile.name] =
        counts.latency.Quantile(percentile.fraction).count() / 1e3;
  }
  json["longest_own_pause_us"] = counts.longest_own_pause.count() / 1e3;
  return Dump(json);
}

std::string ToJson(const ReplayResult& result) {
  Json json;
  json["source"] = result.source;
  AddTally(result.total, json);
  AddErrors(result.refusals, json);
  json["repeated_gets"] = result.repeated_gets;
  json["seconds"] = result.seconds;
  Json& intervals = json["intervals"] = Json::array();
  for (const ReplayResult::Interval& interval : result.intervals) {
    Json& row = intervals.emplace_back();
    row["start"] = interval.start;
    AddTally(interval.tally, row);
  }
  return Dump(json);
}

std::string ToJson(const SimulationResult& result) {
  Json json;
  json["source"] = result.source;
  json["unit"] = result.unit == CapacityUnit::kItems ? "items" : "bytes";
  for (const SimulationResult::Curve& curve : result.curves) {
    for (std::size_t i = 0; i < curve.tallies.size(); ++i) {
      Json& row = json["results"].emplace_back();
      row["policy"] = curve.policy;
      row["capacity"] = result.capacities[i];
      AddTally(curve.tallies[i], row);
    }
  }
  return Dump(json);
}

}  // namespace halocache::bench
