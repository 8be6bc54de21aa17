#include "tools/halobench/replay/replay.h"

#include <algorithm>
#include <utility>

#include "absl/container/flat_hash_set.h"
#include "absl/strings/str_cat.h"

namespace halocache::bench {
namespace {

constexpr std::size_t kMaxUnsentBytes = 1 << 20;
constexpr std::size_t kMaxSentValueBytes = 128 << 20;  // An access log may list whole films.
constexpr std::size_t kMaxIntervals = 100'000;

class Replayer final : private Connection::Listener {
 public:
  Replayer(RequestSource& source, const ReplayOptions& options, Connection connection)
      : source_(source),
        options_(options),
        connection_(std::move(connection)),
        window_(options.window),
        keys_(options.window) {}

  absl::StatusOr<ReplayResult> Run(const ProgressCallback& progress) {
    const auto start = std::chrono::steady_clock::now();
    absl::Status status;
    while (status.ok() && FillWindow()) {
      status = Ask();
      if (status.ok()) status = Settle();
      progress({position_ < options_.warmup ? "warm-up" : "replay", position_, source_.fraction()});
    }
    if (status.ok()) status = connection_.Exchange(*this);
    status.Update(source_.status());
    if (!status.ok()) return status;

    result_.source = source_.Describe();
    result_.refusals.Add(connection_.refusals().first, connection_.refusals().count);
    result_.seconds =
        std::chrono::duration<double>(std::chrono::steady_clock::now() - start).count();
    return std::move(result_);
  }

 private:
  struct Slot {
    std::string key;
    std::uint32_t value_bytes = 0;
    std::optional<std::uint32_t> cost_us;
    std::uint64_t position = 0;
    bool hit = false;
  };

  bool FillWindow() {
    for (; used_ < window_.size(); ++used_) {
      const std::optional<Request> request = source_.Next();
      if (!request) break;
      Slot& slot = window_[used_];
      slot.key = request->key;
      slot.value_bytes = request->value_bytes;
      slot.cost_us = request->cost_us;
      slot.position = position_++;
      slot.hit = false;
    }
    return used_ > 0;
  }

  // Sends the window's gets, in one batch behind the sets that the last window left.
  absl::Status Ask() {
    first_get_ = connection_.unanswered();
    for (std::size_t i = 0; i < used_; ++i) {
      keys_[i] = window_[i].key;
      connection_.Get({&keys_[i], 1});
    }
    return connection_.Exchange(*this);
  }

  void OnValue(std::size_t request, std::string_view /*key*/, std::string_view /*value*/) override {
    window_[request - first_get_].hit = true;
  }

  // Counts the answers, sets what missed, and leaves in the window the gets to repeat.
  absl::Status Settle() {
    stored_.clear();
    repeats_.clear();
    for (std::size_t i = 0; i < used_; ++i) {
      const Slot& slot = window_[i];
      if (!slot.hit && !stored_.insert(slot.key).second) {
        repeats_.push_back(i);
        continue;
      }
      if (absl::Status status = Count(slot); !status.ok()) return status;
      if (slot.hit) continue;
      if (absl::Status status = Store(slot); !status.ok()) return status;
    }
    used_ = 0;
    for (const std::size_t i : repeats_) std::swap(window_[used_++], window_[i]);
    result_.repeated_gets += used_;
    return absl::OkStatus();
  }

  absl::Status Store(const Slot& slot) {
    if (slot.value_bytes > kMaxSentValueBytes) {
      result_.refusals.Add("not sent: a value over 128 MiB");
      return absl::OkStatus();
    }
    const std::optional<std::uint32_t> cost = options_.state_costs ? slot.cost_us : std::nullopt;
    std::ranges::fill(connection_.Set(slot.key, slot.value_bytes, cost), 'v');
    return connection_.unsent_bytes() > kMaxUnsentBytes ? connection_.Exchange(*this)
                                                        : absl::OkStatus();
  }

  absl::Status Count(const Slot& slot) {
    if (slot.position < options_.warmup) return absl::OkStatus();
    result_.total.Count(slot.hit, slot.cost_us);
    if (!options_.interval) return absl::OkStatus();

    std::vector<ReplayResult::Interval>& intervals = result_.intervals;
    const std::uint64_t index = (slot.position - options_.warmup) / *options_.interval;
    if (index >= kMaxIntervals) {
      return absl::OutOfRangeError(
          absl::StrCat("there are over ", kMaxIntervals, " intervals. Raise --interval."));
    }
    while (intervals.size() <= index) {
      intervals.push_back({options_.warmup + intervals.size() * *options_.interval});
    }
    intervals[index].tally.Count(slot.hit, slot.cost_us);
    return absl::OkStatus();
  }

  RequestSource& source_;
  const ReplayOptions& options_;
  Connection connection_;
  ReplayResult result_;
  std::uint64_t position_ = 0;

  std::vector<Slot> window_;
  std::vector<std::string_view> keys_;  // The window's, in the form that `connection_` takes.
  std::size_t used_ = 0;
  std::size_t first_get_ = 0;  // In the batch.
  absl::flat_hash_set<std::string_view> stored_;
  std::vector<std::size_t> repeats_;
};

}  // namespace

absl::StatusOr<ReplayResult> Replay(RequestSource& source, const ReplayOptions& options,
                                    const ProgressCallback& progress) {
  absl::StatusOr<Connection> connection = Connection::Open(options.address, options.access);
  if (!connection.ok()) return connection.status();
  return Replayer(source, options, *std::move(connection)).Run(progress);
}

}  // namespace halocache::bench
