#pragma once

#include <cstdint>
#include <mutex>
#include <random>
#include <string>
#include <string_view>
#include <vector>

namespace halocache::server {

// A uniform sample of the keys that all workers run, for the balancer. The rate follows the load,
// so the sample is bounded and the lock is rarely taken. Thread-safe.
class KeySampler {
 public:
  struct Request {
    std::string key;
    bool hit = false;  // It was a read, and found an item.
  };

  // Records `key`, and returns how many keys on the caller is to come again.
  std::uint32_t Offer(std::string_view key, bool hit);

  std::vector<Request> Take();

 private:
  std::mutex mutex_;
  std::vector<Request> keys_;
  std::uint32_t stride_ = 1;
  std::minstd_rand random_;
};

}  // namespace halocache::server
