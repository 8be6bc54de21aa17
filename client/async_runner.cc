#include "client/async_runner.h"

#include <sys/eventfd.h>

#include <cerrno>
#include <utility>

#include "absl/strings/str_cat.h"

namespace halocache::client {

AsyncRunner::Job::Job(const Call& call, Keys keys, Done when_done)
    : Call(call), text(call.command.value), own_requests(keys.size()), done(std::move(when_done)) {
  for (std::size_t i = 0; i < keys.size(); ++i) text += keys[i];
  std::string_view rest = text;
  const auto take = [&rest](std::size_t size) {
    return std::exchange(rest, rest.substr(size)).substr(0, size);
  };
  command.value = take(command.value.size());
  for (std::size_t i = 0; i < keys.size(); ++i) own_requests[i].key = take(keys[i].size());
  requests = own_requests;
}

std::size_t AsyncRunner::Job::bytes() const {
  return sizeof(Job) + text.size() + requests.size_bytes();
}

AsyncRunner::AsyncRunner(const Session::Environment& environment, std::size_t max_bytes)
    : environment_(environment), max_bytes_(max_bytes) {}

void AsyncRunner::Stop() {
  {
    const std::lock_guard lock(mutex_);
    stopping_ = true;
  }
  if (!thread_.joinable()) return;
  eventfd_write(doorbell_.get(), 1);
  thread_.join();
}

void AsyncRunner::Start(const Call& call, Keys keys, Done done) {
  std::list<Job> job;
  job.emplace_back(call, keys, std::move(done));
  job.front().place = job.begin();
  if (const absl::Status status = Admit(job); !status.ok()) {
    job.front().Refuse(status);
    job.front().done(job.front());
  }
}

// Takes the job out of its list, unless it fails.
absl::Status AsyncRunner::Admit(std::list<Job>& job) {
  std::unique_lock lock(mutex_);
  if (stopping_) return absl::CancelledError("the client is being destroyed");
  if (bytes_ > 0 && bytes_ + job.front().bytes() > max_bytes_) {
    return absl::ResourceExhaustedError(
        absl::StrCat("too many calls are under way: max_async_bytes is ", max_bytes_));
  }
  if (!thread_.joinable()) {
    doorbell_ = net::FileDescriptor(eventfd(0, EFD_CLOEXEC | EFD_NONBLOCK));
    if (!doorbell_) return absl::ErrnoToStatus(errno, "cannot start the client's thread");
    thread_ = std::thread([this] { Work(); });
  }
  const bool is_first = arrivals_.empty();
  bytes_ += job.front().bytes();
  arrivals_.splice(arrivals_.end(), job);
  lock.unlock();
  if (is_first) eventfd_write(doorbell_.get(), 1);
  return absl::OkStatus();
}

void AsyncRunner::Work() {
  Session session(environment_);
  std::list<Job> running;
  std::vector<Call*> finished;
  while (true) {
    std::list<Job> arrived;
    {
      const std::lock_guard lock(mutex_);
      if (stopping_ && bytes_ == 0) return;
      arrived.swap(arrivals_);
    }
    for (Job& job : arrived) session.Submit(job);
    running.splice(running.end(), arrived);

    if (eventfd_t rings = 0; session.Step(doorbell_.get())) eventfd_read(doorbell_.get(), &rings);

    session.TakeFinished(finished);
    {
      // Before the callbacks, so that each can start a call in the room that its own has left.
      const std::lock_guard lock(mutex_);
      for (const Call* call : finished) bytes_ -= static_cast<const Job*>(call)->bytes();
    }
    for (Call* call : finished) {
      const Job& job = *static_cast<Job*>(call);
      job.done(job);
      running.erase(job.place);
    }
  }
}

}  // namespace halocache::client
