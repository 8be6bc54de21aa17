#include "proto/rpc.h"

#include <grpc/support/log.h>
#include <grpcpp/alarm.h>
#include <grpcpp/create_channel.h>
#include <grpcpp/generic/async_generic_service.h>
#include <grpcpp/generic/generic_stub.h>
#include <grpcpp/security/credentials.h>
#include <grpcpp/security/server_credentials.h>
#include <grpcpp/server.h>
#include <grpcpp/server_builder.h>

#include <cstdlib>
#include <map>
#include <mutex>
#include <optional>
#include <set>
#include <utility>
#include <vector>

#include "absl/strings/str_cat.h"
#include "absl/strings/str_replace.h"
#include "absl/synchronization/mutex.h"

namespace halocache::rpc {
namespace {

using Clock = std::chrono::steady_clock;

constexpr int kMaxMessageBytes = 16 << 20;
constexpr int kMaxCallsPerConnection = 1024;
constexpr auto kIdleChannelLife = std::chrono::minutes(1);

// What to do when an operation ends. The completion queue owns it meanwhile.
using Continuation = std::function<void(bool ok)>;
void* Then(Continuation continuation) { return new Continuation(std::move(continuation)); }

gpr_timespec After(std::chrono::nanoseconds timeout) {
  return gpr_time_add(gpr_now(GPR_CLOCK_MONOTONIC),
                      gpr_time_from_nanos(timeout.count(), GPR_TIMESPAN));
}

grpc::ByteBuffer ToBuffer(const std::string& bytes) {
  const grpc::Slice slice(bytes);
  return {&slice, 1};
}

std::string ToString(const grpc::ByteBuffer& buffer) {
  grpc::Slice slice;
  if (!buffer.DumpToSingleSlice(&slice).ok()) return "";
  return {reinterpret_cast<const char*>(slice.begin()), slice.size()};
}

// `Wire` is gRPC's reader and writer for one end. It takes one read and one write at a time.
template <typename Interface, typename Wire>
class StreamOn : public Interface, public std::enable_shared_from_this<StreamOn<Interface, Wire>> {
 public:
  void Read(std::function<void(const std::string&)> on_message,
            std::function<void()> on_end) override {
    ReadOne([self = this->shared_from_this(), on_message = std::move(on_message),
             on_end = std::move(on_end)](const std::string* message) {
      if (message == nullptr) return on_end();
      on_message(*message);
      self->Read(on_message, on_end);
    });
  }

  void Write(std::string message) override {
    waiting_ = std::move(message);
    if (!writing_) WriteWaiting();
  }

  // `then` is given null if there is no more.
  void ReadOne(std::function<void(const std::string*)> then) {
    wire().Read(&incoming_,
                Then([self = this->shared_from_this(), then = std::move(then)](bool ok) {
                  const std::string message = ok ? ToString(self->incoming_) : "";
                  then(ok ? &message : nullptr);
                }));
  }

 protected:
  virtual Wire& wire() = 0;

  // The tag for an operation that no write may overlap.
  void* ThenWrite() {
    writing_ = true;
    return Then([self = this->shared_from_this()](bool ok) {
      if (!ok) return;  // The call is dead, and takes no more.
      self->writing_ = false;
      self->WriteWaiting();
    });
  }

 private:
  void WriteWaiting() {
    if (const auto message = std::exchange(waiting_, {})) {
      wire().Write(ToBuffer(*message), ThenWrite());
    }
  }

  grpc::ByteBuffer incoming_;
  std::optional<std::string> waiting_;
  bool writing_ = false;
};

class IncomingCall final : public StreamOn<Call, grpc::GenericServerAsyncReaderWriter> {
 public:
  grpc::GenericServerContext& context() { return context_; }
  grpc::GenericServerAsyncReaderWriter& wire() override { return wire_; }

  const std::string& method() const override { return context_.method(); }

  std::string peer() const override {
    return absl::StrReplaceAll(context_.peer(),
                               {{"ipv4:", ""}, {"ipv6:", ""}, {"%5B", "["}, {"%5D", "]"}});
  }

  void Finish(const absl::StatusOr<std::string>& response) override {
    void* const keep_alive = Then([self = shared_from_this()](bool) {});
    if (response.ok()) {
      wire_.WriteAndFinish(ToBuffer(*response), {}, grpc::Status::OK, keep_alive);
    } else {
      wire_.Finish({static_cast<grpc::StatusCode>(response.status().code()),
                    absl::StrCat(response.status().message())},
                   keep_alive);
    }
  }

  void Cancel() override { context_.TryCancel(); }

 private:
  grpc::GenericServerContext context_;
  grpc::GenericServerAsyncReaderWriter wire_{&context_};
};

// A client context that the loop can find, to cancel it when it stops.
class OutgoingContext {
 public:
  explicit OutgoingContext(std::set<grpc::ClientContext*>& all) : all_(all) {
    all_.insert(&context_);
  }
  ~OutgoingContext() { all_.erase(&context_); }

  grpc::ClientContext* get() { return &context_; }

 private:
  std::set<grpc::ClientContext*>& all_;
  grpc::ClientContext context_;
};

class OutgoingStream final : public StreamOn<Stream, grpc::GenericClientAsyncReaderWriter> {
 public:
  explicit OutgoingStream(std::set<grpc::ClientContext*>& all) : context_(all) {}

  void Start(grpc::GenericStub& stub, const char* method, grpc::CompletionQueue& queue) {
    wire_ = stub.PrepareCall(context_.get(), method, &queue);
    wire_->StartCall(ThenWrite());
  }

  void Cancel() override { context_.get()->TryCancel(); }

 private:
  grpc::GenericClientAsyncReaderWriter& wire() override { return *wire_; }

  OutgoingContext context_;
  std::unique_ptr<grpc::GenericClientAsyncReaderWriter> wire_;
};

class GrpcLoop final : public Loop {
 public:
  GrpcLoop() : queue_(builder_.AddCompletionQueue()) {}

  ~GrpcLoop() override {
    for (grpc::ClientContext* context : outgoing_) context->TryCancel();
    if (server_ != nullptr) server_->Shutdown(After({}));
    queue_->Shutdown();
    void* tag = nullptr;
    for (bool ok = false; queue_->Next(&tag, &ok);) delete static_cast<Continuation*>(tag);
    server_.reset();
  }

  absl::StatusOr<std::uint16_t> Listen(const std::string& address, Handler handler) override {
    int port = 0;
    builder_.AddListeningPort(address, grpc::InsecureServerCredentials(), &port);
    builder_.AddChannelArgument(GRPC_ARG_ALLOW_REUSEPORT, 0);  // A taken port is an error.
    builder_.AddChannelArgument(GRPC_ARG_MAX_CONCURRENT_STREAMS, kMaxCallsPerConnection);
    builder_.AddChannelArgument(GRPC_ARG_HTTP2_BDP_PROBE, 0);
    builder_.AddChannelArgument(GRPC_ARG_ENABLE_CHANNELZ, 0);
    builder_.SetMaxReceiveMessageSize(kMaxMessageBytes);
    builder_.RegisterAsyncGenericService(&service_);
    server_ = builder_.BuildAndStart();
    if (server_ == nullptr) return absl::UnavailableError("cannot listen on " + address);
    handler_ = std::move(handler);
    AwaitCall();
    return static_cast<std::uint16_t>(port);
  }

  void Invoke(const std::string& address, const char* method, const std::string& request,
              std::chrono::nanoseconds timeout, Done done) override {
    struct Unary {
      explicit Unary(std::set<grpc::ClientContext*>& all) : context(all) {}
      OutgoingContext context;
      std::unique_ptr<grpc::GenericClientAsyncResponseReader> reader;
      grpc::ByteBuffer response;
      grpc::Status status;
    };
    const std::shared_ptr<grpc::GenericStub> stub = StubFor(address);
    const auto call = std::make_shared<Unary>(outgoing_);
    call->context.get()->set_deadline(After(timeout));
    call->reader =
        stub->PrepareUnaryCall(call->context.get(), method, ToBuffer(request), queue_.get());
    call->reader->StartCall();
    call->reader->Finish(&call->response, &call->status,
                         Then([this, call, stub, address, done = std::move(done)](bool) {
                           if (call->status.ok()) return done(ToString(call->response));
                           const auto code =
                               static_cast<absl::StatusCode>(call->status.error_code());
                           if (code == absl::StatusCode::kUnavailable ||
                               code == absl::StatusCode::kDeadlineExceeded) {
                             Drop(address, *stub);
                           }
                           done(absl::Status(code, call->status.error_message()));
                         }));
  }

  std::size_t calls_in_flight() const override { return outgoing_.size(); }

  std::shared_ptr<Stream> Open(const std::string& address, const char* method) override {
    const auto stream = std::make_shared<OutgoingStream>(outgoing_);
    stream->Start(*StubFor(address), method, *queue_);
    return stream;
  }

  void RunOnce(std::chrono::nanoseconds timeout) override {
    void* tag = nullptr;
    bool ok = false;
    if (queue_->AsyncNext(&tag, &ok, After(timeout)) == grpc::CompletionQueue::GOT_EVENT) {
      (*std::unique_ptr<Continuation>(static_cast<Continuation*>(tag)))(ok);
    }
  }

  void Post(std::function<void()> task) override {
    const std::lock_guard lock(tasks_mutex_);
    tasks_.push_back(std::move(task));
    if (tasks_.size() > 1) return;
    const auto alarm = std::make_shared<grpc::Alarm>();
    alarm->Set(queue_.get(), gpr_inf_past(GPR_CLOCK_MONOTONIC),
               Then([this, alarm](bool) { RunTasks(); }));
  }

 private:
  struct Channel {
    std::shared_ptr<grpc::GenericStub> stub;
    Clock::time_point used_at;
  };

  void AwaitCall() {
    const auto call = std::make_shared<IncomingCall>();
    service_.RequestCall(&call->context(), &call->wire(), queue_.get(), queue_.get(),
                         Then([this, call](bool ok) {
                           if (!ok) return;
                           AwaitCall();
                           call->ReadOne([this, call](const std::string* request) {
                             if (request != nullptr) handler_(call, *request);
                           });
                         }));
  }

  std::shared_ptr<grpc::GenericStub> StubFor(const std::string& address) {
    const Clock::time_point now = Clock::now();
    if (now - swept_at_ > kIdleChannelLife) {
      std::erase_if(channels_, [&](const auto& entry) { return entry.second.used_at < swept_at_; });
      swept_at_ = now;
    }
    Channel& channel = channels_[address];
    channel.used_at = now;
    if (channel.stub == nullptr) {
      grpc::ChannelArguments arguments;
      arguments.SetInt(GRPC_ARG_USE_LOCAL_SUBCHANNEL_POOL, 1);  // Or it inherits an old backoff.
      arguments.SetInt(GRPC_ARG_ENABLE_HTTP_PROXY, 0);
      arguments.SetInt(GRPC_ARG_ENABLE_RETRIES, 0);
      arguments.SetInt(GRPC_ARG_HTTP2_BDP_PROBE, 0);
      arguments.SetInt(GRPC_ARG_ENABLE_CHANNELZ, 0);
      arguments.SetMaxReceiveMessageSize(kMaxMessageBytes);
      const std::string target = (address.starts_with('[') ? "ipv6:" : "ipv4:") + address;
      channel.stub = std::make_shared<grpc::GenericStub>(
          grpc::CreateCustomChannel(target, grpc::InsecureChannelCredentials(), arguments));
    }
    return channel.stub;
  }

  void Drop(const std::string& address, const grpc::GenericStub& stub) {
    const auto channel = channels_.find(address);
    if (channel != channels_.end() && channel->second.stub.get() == &stub) channels_.erase(channel);
  }

  void RunTasks() {
    std::vector<std::function<void()>> tasks;
    {
      const std::lock_guard lock(tasks_mutex_);
      tasks.swap(tasks_);
    }
    for (const std::function<void()>& task : tasks) task();
  }

  grpc::ServerBuilder builder_;
  grpc::AsyncGenericService service_;
  std::unique_ptr<grpc::ServerCompletionQueue> queue_;
  std::unique_ptr<grpc::Server> server_;
  Handler handler_;

  std::map<std::string, Channel> channels_;
  Clock::time_point swept_at_ = Clock::now();
  std::set<grpc::ClientContext*> outgoing_;

  std::mutex tasks_mutex_;
  std::vector<std::function<void()>> tasks_;
};

}  // namespace

std::unique_ptr<Loop> Loop::Create() {
  static std::once_flag prepared;
  std::call_once(prepared, [] {
    // Debian builds Abseil with this debugging aid on, and gRPC pays for it on every lock.
    absl::SetMutexDeadlockDetectionMode(absl::OnDeadlockCycle::kIgnore);
    // Every failure reaches the caller as a status. gRPC's own log is for those who ask for it.
    if (std::getenv("GRPC_VERBOSITY") == nullptr) gpr_set_log_function([](gpr_log_func_args*) {});
  });
  return std::make_unique<GrpcLoop>();
}

}  // namespace halocache::rpc
