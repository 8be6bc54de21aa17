// How the cache scales with items and with threads, without sockets. `tools/benchmark scaling`.

#include <benchmark/benchmark.h>
#include <unistd.h>

#include <array>
#include <fstream>
#include <map>
#include <string>
#include <vector>

#include "absl/strings/str_format.h"
#include "node/cache/cache.h"
#include "tools/halobench/compare/result.h"
#include "tools/halobench/workload/numbered_key.h"
#include "tools/halobench/workload/random.h"

namespace halocache::cache {
namespace {

constexpr std::size_t kKeyBytes = 16;
constexpr std::size_t kValueBytes = 100;
constexpr std::size_t kBatchKeys = 32;
constexpr std::uint32_t kSetsOneIn = 10;
constexpr int kRounds = 7;
constexpr int kBatchesInRound = 100'000;  // For each thread.

// Runs batches as a worker's Executor does: hashes, prefetches, and then executes.
class Batcher {
 public:
  explicit Batcher(Cache& cache) : cache_(cache) {
    for (auto& text : texts_) text.fill('k');
  }

  // Returns how many of the batch missed, or were not stored.
  template <typename NextKey, typename IsSet>
  std::size_t Run(NextKey next_key, IsSet is_set) {
    for (auto& text : texts_) bench::NumberKey(text, next_key());
    for (std::size_t i = 0; i < kBatchKeys; ++i) {
      keys_[i] = cache_.KeyOf({texts_[i].data(), kKeyBytes});
    }
    cache_.Prefetch(keys_);
    std::size_t failures = 0;
    for (std::size_t i = 0; i < kBatchKeys; ++i) {
      failures += (is_set() ? Set(keys_[i]) : Get(keys_[i], replies_[i].data())) ? 0 : 1;
    }
    benchmark::DoNotOptimize(replies_.data());
    return failures;
  }

 private:
  bool Get(const Key& key, char* reply) {
    Entry entry(cache_, key);
    if (!entry) return false;
    entry.Hit();
    entry.CopyValue(reply);
    return true;
  }

  bool Set(const Key& key) {
    Entry entry(cache_, key);
    Entry::Outcome outcome = Entry::Outcome::kRetry;
    while (outcome == Entry::Outcome::kRetry) outcome = entry.Store({.value = value_});
    return outcome == Entry::Outcome::kStored;
  }

  Cache& cache_;
  const std::string value_ = std::string(kValueBytes, 'v');
  std::array<std::array<char, kKeyBytes>, kBatchKeys> texts_;
  std::array<Key, kBatchKeys> keys_;
  std::array<std::array<char, kValueBytes>, kBatchKeys> replies_;
};

double ResidentBytes() {
  double mapped_pages = 0;
  double resident_pages = 0;
  std::ifstream("/proc/self/statm") >> mapped_pages >> resident_pages;
  return resident_pages * getpagesize();
}

// A cache with little room to spare. Only one exists at a time, for the largest takes 3 GB.
struct Filled {
  std::uint32_t items = 0;
  std::unique_ptr<Cache> cache;
  double overhead_bytes = 0;  // All that the process grew by, for each item, less key and value.
} filled;

void Fill(const benchmark::State& state) {
  constexpr std::size_t kRoomForEachItem = 170;
  const auto items = static_cast<std::uint32_t>(state.range(0));
  if (filled.items == items) return;
  filled = {items};
  const double before = ResidentBytes();
  filled.cache = Cache::Create({.memory_bytes = items * kRoomForEachItem}, /*now=*/1).value();
  Batcher batcher(*filled.cache);
  for (std::uint32_t next = 0; next < items;) {
    batcher.Run([&] { return next++ % items; }, [] { return true; });
  }
  filled.overhead_bytes = (ResidentBytes() - before) / items - kKeyBytes - kValueBytes;
}

void GetsAndSets(benchmark::State& state, int round) {
  bench::Random random(round, 2 * state.threads() + state.thread_index());
  Batcher batcher(*filled.cache);
  std::size_t failures = 0;
  while (state.KeepRunning()) {
    failures += batcher.Run([&] { return random.Below(filled.items); },
                            [&] { return random.Below(kSetsOneIn) == 0; });
  }
  if (failures > 0) state.SkipWithError("a key was missing, or could not be stored");
  state.SetItemsProcessed(state.iterations() * std::int64_t{kBatchKeys});
}

// Prints a row for each size, from the rounds in which one thread and two took turns.
class Table final : public benchmark::BenchmarkReporter {
 public:
  bool failed() const { return failed_; }

  bool ReportContext(const Context& /*context*/) override {
    GetOutputStream() << "| Items | ns for an operation | Range | Two threads to one | Range "
                         "| Overhead of an item, bytes |\n|--:|--:|--:|--:|--:|--:|\n";
    return true;
  }

  void ReportRuns(const std::vector<Run>& runs) override {
    for (const Run& run : runs) {
      if (run.error_occurred) {
        GetErrorStream() << run.benchmark_name() << ": " << run.error_message << "\n";
        failed_ = true;
      } else {
        nanoseconds_[run.threads].push_back(1e9 / run.counters.at("items_per_second"));
      }
    }
    if (failed_ || nanoseconds_[1].size() != kRounds || nanoseconds_[2].size() != kRounds) return;
    const bench::Comparison comparison{
        .series = {{"two", nanoseconds_[2]}, {"one", nanoseconds_[1]}}};
    const bench::Spread one = bench::Spread::Of(nanoseconds_[1]);
    const bench::Spread gain = comparison.Ratio(comparison.series.back());
    GetOutputStream() << absl::StrFormat(
                             "| %gM | %.0f | %.0f to %.0f | %.2f | %.2f to %.2f | %.1f |\n",
                             filled.items / 1e6, one.median, one.min, one.max, gain.median,
                             gain.min, gain.max, filled.overhead_bytes)
                      << std::flush;
    nanoseconds_.clear();
  }

 private:
  std::map<std::int64_t, std::vector<double>> nanoseconds_;  // Of wall time, by threads.
  bool failed_ = false;
};

void Register() {
  for (const int millions : {2, 5, 10, 20}) {
    for (int round = 0; round < kRounds; ++round) {
      benchmark::RegisterBenchmark("GetsAndSets", GetsAndSets, round)
          ->Arg(millions * std::int64_t{1'000'000})
          ->Setup(Fill)
          ->Iterations(kBatchesInRound)
          ->Threads(1)
          ->Threads(2)
          ->UseRealTime();
    }
  }
}

}  // namespace
}  // namespace halocache::cache

int main(int argc, char** argv) {
  benchmark::Initialize(&argc, argv);
  if (benchmark::ReportUnrecognizedArguments(argc, argv)) return 2;
  halocache::cache::Register();
  halocache::cache::Table table;
  return benchmark::RunSpecifiedBenchmarks(&table) == 0 || table.failed() ? 1 : 0;
}
