#pragma once

#include <cstddef>
#include <functional>
#include <list>
#include <mutex>
#include <string>
#include <thread>
#include <vector>

#include "client/call.h"
#include "client/session.h"
#include "proto/net/file_descriptor.h"

namespace halocache::client {

// Runs asynchronous calls in one session, on a thread that starts with the first. Thread-safe.
class AsyncRunner {
 public:
  using Done = std::function<void(const Call&)>;

  AsyncRunner(const Session::Environment& environment, std::size_t max_bytes);
  ~AsyncRunner() { Stop(); }

  // Runs a copy of `call` for `keys`. A call that is refused is done before this returns.
  void Start(const Call& call, Keys keys, Done done);

  // Finishes the calls that it has taken, and refuses more. For one thread only.
  void Stop();

 private:
  // A call that owns what it points to.
  struct Job : Call {
    Job(const Call& call, Keys keys, Done when_done);
    std::size_t bytes() const;

    std::string text;
    std::vector<Request> own_requests;
    Done done;
    std::list<Job>::iterator place;
  };

  absl::Status Admit(std::list<Job>& job);
  void Work();

  const Session::Environment& environment_;
  const std::size_t max_bytes_;

  std::mutex mutex_;
  std::list<Job> arrivals_;
  std::size_t bytes_ = 0;  // Of all unfinished jobs.
  bool stopping_ = false;
  net::FileDescriptor doorbell_;  // Rung when `arrivals_` stops being empty, and to stop.
  std::thread thread_;
};

}  // namespace halocache::client
