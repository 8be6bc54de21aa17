#pragma once

#include <array>
#include <string>

#include "tools/halobench/compare/result.h"
#include "tools/halobench/load/load.h"
#include "tools/halobench/replay/replay.h"
#include "tools/halobench/simulate/simulate.h"

// Results as a person reads them, and as a program does. Each ends in a newline.
namespace halocache::bench {

struct Percentile {
  const char* name;
  double fraction;
};
inline constexpr std::array<Percentile, 5> kPercentiles{
    {{"p50", 0.5}, {"p90", 0.9}, {"p99", 0.99}, {"p99.9", 0.999}, {"max", 1}}};

std::string ToText(const LoadResult& result);
std::string ToJson(const LoadResult& result);

std::string ToText(const CompareResult& result);
std::string ToJson(const CompareResult& result);

std::string ToText(const ReplayResult& result);
std::string ToJson(const ReplayResult& result);

std::string ToText(const SimulationResult& result);
std::string ToJson(const SimulationResult& result);
std::string ToSvg(const SimulationResult& result, const std::string& name);

}  // namespace halocache::bench
