#include "node/agent/recent_hits.h"

#include <cmath>

namespace halocache::agent {
namespace {

constexpr double kMeanLifeSeconds = 14.4;
constexpr double kFaded = 0.5;

}  // namespace

void RecentHits::Add(std::span<const std::string> sample, double hits, ring::Duration elapsed) {
  hits_ *= std::exp(-ring::Seconds(elapsed) / kMeanLifeSeconds);
  if (hits_ < kFaded) {
    hits_ = 0;
    keys_.clear();
  }
  if (sample.empty() || hits <= 0) return;

  hits_ += hits;
  keys_.resize(kSize);
  std::bernoulli_distribution replaces(hits / hits_);
  for (std::string& key : keys_) {
    if (replaces(random_)) key = sample[random_() % sample.size()];
  }
}

double RecentHits::per_s() const { return hits_ / kMeanLifeSeconds; }

}  // namespace halocache::agent
