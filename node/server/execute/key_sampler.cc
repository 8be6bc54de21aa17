#include "node/server/execute/key_sampler.h"

#include <algorithm>
#include <utility>

namespace halocache::server {
namespace {

constexpr std::size_t kMaxKeys = 4096;
constexpr std::uint32_t kMaxStride = 1 << 16;

}  // namespace

std::uint32_t KeySampler::Offer(std::string_view key, bool hit) {
  const std::lock_guard lock(mutex_);
  if (keys_.size() == kMaxKeys) {
    // As if the stride had been twice as long all along.
    for (std::size_t i = 1; i < kMaxKeys / 2; ++i) keys_[i] = std::move(keys_[2 * i]);
    keys_.resize(kMaxKeys / 2);
    stride_ = std::min(2 * stride_, kMaxStride);
  }
  keys_.push_back({std::string(key), hit});
  return 1 +
         random_() % (2 * stride_ - 1);  // Uneven, so as not to fall in step with a client's loop.
}

std::vector<KeySampler::Request> KeySampler::Take() {
  const std::lock_guard lock(mutex_);
  // The stride at which the same load would half fill the sample, but falling gently: the workers
  // are still counting down the old one.
  const auto fitting = static_cast<std::uint32_t>(keys_.size() * stride_ / (kMaxKeys / 2));
  stride_ = std::clamp(std::max(fitting, stride_ / 4), 1U, kMaxStride);
  return std::exchange(keys_, {});
}

}  // namespace halocache::server
