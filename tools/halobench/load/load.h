#pragma once

#include <chrono>
#include <cstdint>
#include <optional>
#include <string>
#include <vector>

#include "absl/status/statusor.h"
#include "tools/halobench/load/cpu_time.h"
#include "tools/halobench/load/latency_histogram.h"
#include "tools/halobench/progress.h"
#include "tools/halobench/wire/connection.h"

namespace halocache::bench {

struct LoadOptions {
  // Connections are dealt out among these, and each asks for any key.
  std::vector<std::string> addresses;
  std::vector<std::string> cpu_addresses;  // Further servers whose CPU time counts.
  Access access;

  std::uint32_t connections = 8;
  std::uint32_t threads = 1;
  std::uint32_t pipeline = 1;   // Requests that a connection sends before it awaits their replies.
  std::uint32_t multi_get = 1;  // Keys in each get.
  double set_ratio = 0.1;       // Of requests.
  std::optional<double> rate;   // Requests a second, in all. None: as fast as they are answered.

  std::uint32_t keys = 100'000;
  std::uint32_t key_bytes = 16;
  std::uint32_t min_value_bytes = 100;  // Each key has one size in this range.
  std::uint32_t max_value_bytes = 100;
  double zipf_exponent = 0;
  std::optional<std::uint32_t> cost_us;
  std::uint64_t seed = 1;
  bool verify = false;

  enum class Prefill { kNo, kFirst, kOnly } prefill = Prefill::kNo;
  std::chrono::milliseconds duration{10'000};
  std::optional<std::uint64_t> requests;  // Takes the place of `duration`.
};

// An operation is one key: a set, or one key of a get.
struct LoadCounts {
  std::uint64_t requests = 0;
  std::uint64_t gets = 0;  // Keys asked for.
  std::uint64_t sets = 0;
  std::uint64_t hits = 0;
  std::uint64_t wrong_values = 0;
  std::string first_wrong_key;
  Refusals refusals;
  LatencyHistogram latency;  // Of each request, from when its batch was due.
  // With a rate, the longest that a thread was kept from sending on time. That is in `latency` too.
  std::chrono::nanoseconds longest_own_pause{0};

  std::uint64_t operations() const { return gets + sets; }
  void Merge(const LoadCounts& other);
};

// Leaves out a prefill, but for its refusals, unless that is all there was.
struct LoadResult {
  LoadCounts counts;
  double seconds = 0;
  CpuTime own_cpu;
  std::optional<CpuTime> server_cpu;
};

// Says what is wrong with a combination of options, each of which is within its own range.
absl::Status Check(const LoadOptions& options);

// Those that set each of the keys of `options` once, quickly.
LoadOptions PrefillOptions(LoadOptions options);

// Fails if a server cannot be reached, closes a connection, stalls or breaks the protocol.
absl::StatusOr<LoadResult> RunLoad(const LoadOptions& options, const ProgressCallback& progress);

}  // namespace halocache::bench
