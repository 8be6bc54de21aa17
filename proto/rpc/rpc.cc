#include "proto/rpc/rpc.h"

#include <grpc/grpc.h>
#include <grpc/support/log.h>
#include <grpcpp/alarm.h>

#include <cstdlib>
#include <mutex>
#include <utility>
#include <vector>

#include "absl/synchronization/mutex.h"
#include "proto/rpc/callee.h"
#include "proto/rpc/caller.h"
#include "proto/rpc/queue.h"

namespace halocache::rpc {
namespace {

class GrpcLoop final : public Loop {
 public:
  explicit GrpcLoop(security::Credentials credentials) : credentials_(std::move(credentials)) {}

  ~GrpcLoop() override {
    caller_.Stop();
    callee_.Stop();
    queue_.Shutdown();
    void* tag = nullptr;
    for (bool ok = false; queue_.Next(&tag, &ok);) {
      if (tag != &tasks_) delete static_cast<Continuation*>(tag);
    }
  }

  absl::StatusOr<std::uint16_t> Listen(const std::string& address, Handler handler,
                                       OnRefusal on_refusal) override {
    return callee_.Listen(address, std::move(handler), std::move(on_refusal));
  }

  absl::StatusOr<Adopter> Serve(Handler handler, OnRefusal on_refusal) override {
    return callee_.Serve(std::move(handler), std::move(on_refusal));
  }

  void Invoke(const std::string& address, const char* method, const std::string& request,
              std::chrono::nanoseconds timeout, Done done) override {
    caller_.Attempt({address, method, request, After(timeout), std::move(done)});
  }

  std::size_t calls_in_flight() const override { return caller_.calls_in_flight(); }

  std::shared_ptr<Stream> Open(const std::string& address, const char* method) override {
    return caller_.Open(address, method);
  }

  void RunOnce(std::chrono::nanoseconds timeout) override {
    void* tag = nullptr;
    bool ok = false;
    if (queue_.AsyncNext(&tag, &ok, After(timeout)) != grpc::CompletionQueue::GOT_EVENT) return;
    if (tag == &tasks_) return RunTasks();
    (*std::unique_ptr<Continuation>(static_cast<Continuation*>(tag)))(ok);
  }

  // The alarm only wakes the loop. All that passes between the threads does so under the mutex.
  void Post(std::function<void()> task) override {
    const std::lock_guard lock(tasks_mutex_);
    tasks_.push_back(std::move(task));
    if (tasks_.size() == 1) alarm_.Set(&queue_, gpr_inf_past(GPR_CLOCK_MONOTONIC), &tasks_);
  }

 private:
  void RunTasks() {
    std::vector<std::function<void()>> tasks;
    {
      const std::lock_guard lock(tasks_mutex_);
      tasks.swap(tasks_);
    }
    for (const std::function<void()>& task : tasks) task();
  }

  const security::Credentials credentials_;
  Callee callee_{credentials_};
  grpc::CompletionQueue& queue_ = callee_.queue();
  Caller caller_{credentials_, queue_};

  std::mutex tasks_mutex_;
  std::vector<std::function<void()>> tasks_;
  grpc::Alarm alarm_;
};

}  // namespace

void ConfigureProcess() {
  static std::once_flag prepared;
  std::call_once(prepared, [] {
    // Debian builds Abseil with this debugging aid on, and gRPC pays for it on every lock.
    absl::SetMutexDeadlockDetectionMode(absl::OnDeadlockCycle::kIgnore);
    // Every failure reaches the caller as a status. gRPC's own log is for those who ask for it.
    if (std::getenv("GRPC_VERBOSITY") == nullptr) gpr_set_log_function([](gpr_log_func_args*) {});
    // Never undone. Else gRPC may shut down on a thread of its own, which races with exit().
    grpc_init();
  });
}

std::unique_ptr<Loop> Loop::Create(security::Credentials credentials) {
  return std::make_unique<GrpcLoop>(std::move(credentials));
}

}  // namespace halocache::rpc
