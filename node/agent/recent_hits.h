#pragma once

#include <cstddef>
#include <random>
#include <span>
#include <string>
#include <vector>

#include "ring/map/time.h"

namespace halocache::agent {

// A sample of the keys that were hit, in fixed memory. A key is in it about as often as it was hit,
// and a hit counts half as much for every ten seconds of its age.
class RecentHits {
 public:
  static constexpr std::size_t kSize = 1024;

  // `sample` stands for `hits` hits, made in the time `elapsed`.
  void Add(std::span<const std::string> sample, double hits, ring::Duration elapsed);

  // Empty once the last hits have faded.
  const std::vector<std::string>& keys() const { return keys_; }
  double per_s() const;

 private:
  std::vector<std::string> keys_;
  double hits_ = 0;
  std::minstd_rand random_;
};

}  // namespace halocache::agent
