#pragma once

#include <cstddef>
#include <span>
#include <string>
#include <vector>

#include "ring/map/time.h"

namespace halocache::ring {

// Names the most requested keys of the last few seconds, in fixed memory: a Space-Saving sketch
// (Metwally, Agrawal and El Abbadi) over sampled keys, whose counts decay.
class HotKeys {
 public:
  struct Key {
    std::string key;
    double requests_per_s = 0;
    double share = 0;  // Of this node's requests.
  };

  // `sample` stands for `requests` requests, made in the time `elapsed`.
  void Add(std::span<const std::string> sample, double requests, Duration elapsed);

  // The keys that surely take 1% of the requests, hottest first.
  std::vector<Key> Top() const;

  double requests_per_s() const { return seconds_ > 0 ? requests_ / seconds_ : 0; }

 private:
  static constexpr std::size_t kCounters = 128;

  struct Counter {
    std::string key;
    double requests = 0;
    double inherited = 0;  // The part of `requests` that may have been for other keys.
  };

  void Count(const std::string& key, double requests);

  std::vector<Counter> counters_;
  double requests_ = 0;
  double seconds_ = 0;
};

}  // namespace halocache::ring
