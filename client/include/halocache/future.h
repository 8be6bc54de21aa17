#pragma once

#include <condition_variable>
#include <functional>
#include <memory>
#include <mutex>
#include <optional>
#include <utility>

namespace halocache {

// The result of an asynchronous call, which comes by the call's deadline. Take it once, by Get or
// by Then, or drop the future: the call goes on regardless.
template <typename T>
class Future {
 public:
  Future(Future&&) noexcept = default;
  Future& operator=(Future&&) noexcept = default;

  bool ready() const {
    const std::lock_guard lock(state_->mutex);
    return state_->result.has_value();
  }

  // Waits for the result. Not to be called from a callback of the same client.
  T Get() {
    std::unique_lock lock(state_->mutex);
    state_->settled.wait(lock, [this] { return state_->result.has_value(); });
    return *std::move(state_->result);
  }

  // Runs `callback` on the client's thread, or here and now if the result is ready. It may make
  // more calls, but must not throw, and while it runs no other asynchronous call moves.
  void Then(std::function<void(T)> callback) {
    std::unique_lock lock(state_->mutex);
    if (!state_->result) {
      state_->callback = std::move(callback);
      return;
    }
    lock.unlock();
    callback(*std::move(state_->result));
  }

 private:
  friend class Client;

  struct State {
    void Settle(T value) {
      std::unique_lock lock(mutex);
      if (callback) {
        lock.unlock();
        return std::exchange(callback, nullptr)(std::move(value));
      }
      result.emplace(std::move(value));
      lock.unlock();
      settled.notify_one();
    }

    std::mutex mutex;
    std::condition_variable settled;
    std::optional<T> result;
    std::function<void(T)> callback;
  };

  Future() = default;

  std::shared_ptr<State> state_ = std::make_shared<State>();
};

}  // namespace halocache
