#include "ring/balance/hot_keys.h"

#include <algorithm>
#include <cmath>
#include <functional>

namespace halocache::ring {
namespace {

constexpr double kHalfLifeSeconds = 2;
constexpr double kLeastHotShare = 0.01;
constexpr double kLeastRequestsPerS = 1;
constexpr std::size_t kMostNamed = 10;

}  // namespace

void HotKeys::Add(std::span<const std::string> sample, double requests, Duration elapsed) {
  const double decay = std::exp2(-Seconds(elapsed) / kHalfLifeSeconds);
  for (Counter& counter : counters_) {
    counter.requests *= decay;
    counter.inherited *= decay;
  }
  requests_ = requests_ * decay + requests;
  seconds_ = seconds_ * decay + Seconds(elapsed);
  for (const std::string& key : sample) Count(key, requests / static_cast<double>(sample.size()));
}

void HotKeys::Count(const std::string& key, double requests) {
  auto counter = std::ranges::find(counters_, key, &Counter::key);
  if (counter == counters_.end() && counters_.size() < kCounters) {
    counter = counters_.insert(counter, {.key = key});
  } else if (counter == counters_.end()) {
    counter = std::ranges::min_element(counters_, {}, &Counter::requests);
    counter->key = key;
  } else {
    counter->requests += requests;
    return;
  }
  // One sighting says nothing of a key's rate.
  counter->inherited = counter->requests += requests;
}

std::vector<HotKeys::Key> HotKeys::Top() const {
  std::vector<Key> top;
  for (const Counter& counter : counters_) {
    const double sure = counter.requests - counter.inherited;
    if (sure > kLeastHotShare * requests_ && sure > kLeastRequestsPerS * seconds_) {
      top.push_back({counter.key, sure / seconds_, sure / requests_});
    }
  }
  std::ranges::sort(top, std::greater(), &Key::share);
  top.resize(std::min(top.size(), kMostNamed));
  return top;
}

}  // namespace halocache::ring
