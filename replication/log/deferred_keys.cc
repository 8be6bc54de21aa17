#include "replication/log/deferred_keys.h"

#include <utility>

namespace halocache::replication {

bool DeferredKeys::Add(std::string_view key, std::size_t most) {
  const std::lock_guard lock(mutex_);
  if (keys_.contains(key)) return true;
  if (keys_.size() >= most) return false;
  order_.push_back(keys_.emplace(key).first);
  ++added_;
  return true;
}

bool DeferredKeys::Contains(std::string_view key) {
  const std::lock_guard lock(mutex_);
  return keys_.contains(key);
}

std::optional<std::string> DeferredKeys::Take() {
  if (finished_ == added_) return std::nullopt;  // The usual case needs no lock.
  const std::lock_guard lock(mutex_);
  std::string key = std::move(keys_.extract(order_.front()).value());
  order_.pop_front();
  return key;
}

}  // namespace halocache::replication
