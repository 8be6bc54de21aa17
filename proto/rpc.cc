#include "proto/rpc.h"

#include <grpc/support/log.h>
#include <grpcpp/alarm.h>
#include <grpcpp/create_channel.h>
#include <grpcpp/generic/async_generic_service.h>
#include <grpcpp/generic/generic_stub.h>
#include <grpcpp/security/credentials.h>
#include <grpcpp/security/server_credentials.h>
#include <grpcpp/security/tls_credentials_options.h>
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
#include "proto/security/seal.h"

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

std::shared_ptr<grpc::ServerCredentials> ForCallee(const std::optional<security::MutualTls>& tls) {
  if (!tls) return grpc::InsecureServerCredentials();
  grpc::SslServerCredentialsOptions options(
      GRPC_SSL_REQUEST_AND_REQUIRE_CLIENT_CERTIFICATE_AND_VERIFY);
  options.pem_root_certs = tls->authority_pem;
  options.pem_key_cert_pairs = {{tls->key_pem, tls->certificate_pem}};
  return grpc::SslServerCredentials(options);
}

std::shared_ptr<grpc::ChannelCredentials> ForCaller(const std::optional<security::MutualTls>& tls) {
  if (!tls) return grpc::InsecureChannelCredentials();
  namespace api = grpc::experimental;
  api::TlsChannelCredentialsOptions options;
  options.set_certificate_provider(std::make_shared<api::StaticDataCertificateProvider>(
      tls->authority_pem,
      std::vector<api::IdentityKeyCertPair>{{tls->key_pem, tls->certificate_pem}}));
  options.watch_root_certs();
  options.watch_identity_key_cert_pairs();
  options.set_verify_server_certs(true);
  // These two turn off the checks of the name, which come after that of the chain.
  options.set_certificate_verifier(std::make_shared<api::NoOpCertificateVerifier>());
  options.set_check_call_host(false);
  return api::TlsCredentials(options);
}

absl::Status Unproven() { return absl::UnauthenticatedError("its answer lacks the secret's seal"); }

// Anybody can send a bare error, so where there is a secret, one may only say that a call failed.
absl::Status ErrorOf(const grpc::Status& status, bool has_secret) {
  const absl::Status error(static_cast<absl::StatusCode>(status.error_code()),
                           status.error_message());
  const bool inconclusive = absl::IsUnavailable(error) || absl::IsDeadlineExceeded(error) ||
                            absl::IsCancelled(error) || absl::IsUnauthenticated(error);
  return inconclusive || !has_secret ? error : Unproven();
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
                  const std::optional<std::string> message = ok ? self->Unseal() : std::nullopt;
                  then(message ? &*message : nullptr);
                }));
  }

  // Set if there is a secret, once the call has begun.
  std::optional<security::Conversation>& conversation() { return conversation_; }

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
  std::optional<std::string> Unseal() {
    if (!conversation_) return ToString(incoming_);
    const auto message = conversation_->Open(ToString(incoming_));
    return message && message->ok() ? std::optional(**message) : std::nullopt;
  }

  void WriteWaiting() {
    if (const auto message = std::exchange(waiting_, {})) {
      wire().Write(ToBuffer(conversation_ ? conversation_->Seal(*message) : *message), ThenWrite());
    }
  }

  std::optional<security::Conversation> conversation_;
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
    if (std::optional<security::Conversation>& sealed = conversation()) {
      wire_.WriteAndFinish(ToBuffer(sealed->Seal(response)), {}, grpc::Status::OK, keep_alive);
    } else if (response.ok()) {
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
  explicit GrpcLoop(security::Credentials credentials)
      : credentials_(std::move(credentials)), queue_(builder_.AddCompletionQueue()) {}

  ~GrpcLoop() override {
    for (grpc::ClientContext* context : outgoing_) context->TryCancel();
    if (server_ != nullptr) server_->Shutdown(After({}));
    queue_->Shutdown();
    void* tag = nullptr;
    for (bool ok = false; queue_->Next(&tag, &ok);) delete static_cast<Continuation*>(tag);
    server_.reset();
  }

  absl::StatusOr<std::uint16_t> Listen(const std::string& address, Handler handler,
                                       OnRefusal on_refusal) override {
    int port = 0;
    builder_.AddListeningPort(address, ForCallee(credentials_.tls), &port);
    builder_.AddChannelArgument(GRPC_ARG_ALLOW_REUSEPORT, 0);  // A taken port is an error.
    if (!StartServer(std::move(handler), std::move(on_refusal))) {
      return absl::UnavailableError("cannot listen on " + address);
    }
    return static_cast<std::uint16_t>(port);
  }

  absl::StatusOr<Adopter> Serve(Handler handler, OnRefusal on_refusal) override {
    using Acceptor = grpc::experimental::ExternalConnectionAcceptor;
    const std::shared_ptr<Acceptor> acceptor =
        builder_.experimental().AddExternalConnectionAcceptor(
            grpc::ServerBuilder::experimental_type::ExternalConnectionType::FROM_FD,
            ForCallee(credentials_.tls));
    if (!StartServer(std::move(handler), std::move(on_refusal))) {
      return absl::InternalError("cannot start gRPC");
    }
    return Adopter([acceptor](int socket) {
      Acceptor::NewConnectionParameters connection;
      connection.fd = socket;
      acceptor->HandleNewConnection(&connection);
    });
  }

  void Invoke(const std::string& address, const char* method, const std::string& request,
              std::chrono::nanoseconds timeout, Done done) override {
    Attempt({address, method, request, After(timeout), std::move(done)});
  }

  std::size_t calls_in_flight() const override { return outgoing_.size(); }

  std::shared_ptr<Stream> Open(const std::string& address, const char* method) override {
    const auto stream = std::make_shared<OutgoingStream>(outgoing_);
    const std::shared_ptr<Callee> callee = CalleeAt(address);
    stream->conversation() = Begin(*callee, method);
    stream->Start(callee->stub, method, *queue_);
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
  struct Callee {
    explicit Callee(const std::shared_ptr<grpc::Channel>& channel) : stub(channel) {}
    grpc::GenericStub stub;
    security::Session session;
    Clock::time_point used_at;
  };

  struct Errand {
    std::string address;
    const char* method;
    std::string request;
    gpr_timespec deadline;
    Done done;
    bool renewed = false;  // It has been sent back once, with a new session.
  };

  // One attempt at an errand.
  struct Unary {
    explicit Unary(std::set<grpc::ClientContext*>& all) : context(all) {}
    OutgoingContext context;
    Errand errand;
    std::shared_ptr<Callee> callee;
    std::optional<security::Conversation> conversation;
    std::unique_ptr<grpc::GenericClientAsyncResponseReader> reader;
    grpc::ByteBuffer response;
    grpc::Status status;
  };

  bool StartServer(Handler handler, OnRefusal on_refusal) {
    builder_.AddChannelArgument(GRPC_ARG_MAX_CONCURRENT_STREAMS, kMaxCallsPerConnection);
    builder_.AddChannelArgument(GRPC_ARG_HTTP2_BDP_PROBE, 0);
    builder_.AddChannelArgument(GRPC_ARG_ENABLE_CHANNELZ, 0);
    builder_.SetMaxReceiveMessageSize(kMaxMessageBytes);
    builder_.RegisterAsyncGenericService(&service_);
    server_ = builder_.BuildAndStart();
    if (server_ == nullptr) return false;
    handler_ = std::move(handler);
    on_refusal_ = std::move(on_refusal);
    AwaitCall();
    return true;
  }

  void AwaitCall() {
    const auto call = std::make_shared<IncomingCall>();
    service_.RequestCall(&call->context(), &call->wire(), queue_.get(), queue_.get(),
                         Then([this, call](bool ok) {
                           if (!ok) return;
                           AwaitCall();
                           call->ReadOne([this, call](const std::string* request) {
                             if (request != nullptr) OnCall(call, *request);
                           });
                         }));
  }

  void OnCall(const std::shared_ptr<IncomingCall>& call, const std::string& first) {
    absl::StatusOr<security::Gate::Entry> entry = gate_.Admit(call->method(), first);
    if (!entry.ok()) {
      on_refusal_(call->peer(), entry.status());
      return call->Finish(entry.status());
    }
    call->conversation() = std::move(entry->conversation);
    entry->request.ok() ? handler_(call, *entry->request) : call->Finish(entry->request);
  }

  std::optional<security::Conversation> Begin(Callee& callee, const char* method) const {
    if (!credentials_.secret) return std::nullopt;
    return callee.session.Begin(*credentials_.secret, method);
  }

  void Attempt(Errand errand) {
    const auto call = std::make_shared<Unary>(outgoing_);
    call->callee = CalleeAt(errand.address);
    call->conversation = Begin(*call->callee, errand.method);
    call->context.get()->set_deadline(errand.deadline);
    call->reader = call->callee->stub.PrepareUnaryCall(
        call->context.get(), errand.method,
        ToBuffer(call->conversation ? call->conversation->Seal(errand.request) : errand.request),
        queue_.get());
    call->errand = std::move(errand);
    call->reader->StartCall();
    call->reader->Finish(&call->response, &call->status,
                         Then([this, call](bool) { OnResponse(*call); }));
  }

  void OnResponse(Unary& call) {
    Errand& errand = call.errand;
    if (!call.status.ok()) {
      const absl::Status error = ErrorOf(call.status, call.conversation.has_value());
      if (absl::IsUnavailable(error) || absl::IsDeadlineExceeded(error)) {
        Drop(errand.address, call.callee);
      }
      return errand.done(error);
    }
    if (!call.conversation) return errand.done(ToString(call.response));
    const auto answer = call.conversation->Open(ToString(call.response));
    if (!answer) return errand.done(Unproven());
    if (!call.callee->session.Renew(*answer)) return errand.done(*answer);
    if (!std::exchange(errand.renewed, true)) return Attempt(std::move(errand));
    errand.done(absl::AbortedError("it did not keep the session that it gave"));
  }

  std::shared_ptr<Callee> CalleeAt(const std::string& address) {
    const Clock::time_point now = Clock::now();
    if (now - swept_at_ > kIdleChannelLife) {
      std::erase_if(callees_, [&](const auto& entry) { return entry.second->used_at < swept_at_; });
      swept_at_ = now;
    }
    std::shared_ptr<Callee>& callee = callees_[address];
    if (callee == nullptr) {
      grpc::ChannelArguments arguments;
      arguments.SetInt(GRPC_ARG_USE_LOCAL_SUBCHANNEL_POOL, 1);  // Or it inherits an old backoff.
      arguments.SetInt(GRPC_ARG_ENABLE_HTTP_PROXY, 0);
      arguments.SetInt(GRPC_ARG_ENABLE_RETRIES, 0);
      arguments.SetInt(GRPC_ARG_HTTP2_BDP_PROBE, 0);
      arguments.SetInt(GRPC_ARG_ENABLE_CHANNELZ, 0);
      arguments.SetMaxReceiveMessageSize(kMaxMessageBytes);
      const std::string target = (address.starts_with('[') ? "ipv6:" : "ipv4:") + address;
      callee = std::make_shared<Callee>(
          grpc::CreateCustomChannel(target, ForCaller(credentials_.tls), arguments));
    }
    callee->used_at = now;
    return callee;
  }

  void Drop(const std::string& address, const std::shared_ptr<Callee>& callee) {
    const auto entry = callees_.find(address);
    if (entry != callees_.end() && entry->second == callee) callees_.erase(entry);
  }

  void RunTasks() {
    std::vector<std::function<void()>> tasks;
    {
      const std::lock_guard lock(tasks_mutex_);
      tasks.swap(tasks_);
    }
    for (const std::function<void()>& task : tasks) task();
  }

  const security::Credentials credentials_;
  security::Gate gate_{credentials_.secret};

  grpc::ServerBuilder builder_;
  grpc::AsyncGenericService service_;
  std::unique_ptr<grpc::ServerCompletionQueue> queue_;
  std::unique_ptr<grpc::Server> server_;
  Handler handler_;
  OnRefusal on_refusal_;

  std::map<std::string, std::shared_ptr<Callee>> callees_;
  Clock::time_point swept_at_ = Clock::now();
  std::set<grpc::ClientContext*> outgoing_;

  std::mutex tasks_mutex_;
  std::vector<std::function<void()>> tasks_;
};

}  // namespace

std::unique_ptr<Loop> Loop::Create(security::Credentials credentials) {
  static std::once_flag prepared;
  std::call_once(prepared, [] {
    // Debian builds Abseil with this debugging aid on, and gRPC pays for it on every lock.
    absl::SetMutexDeadlockDetectionMode(absl::OnDeadlockCycle::kIgnore);
    // Every failure reaches the caller as a status. gRPC's own log is for those who ask for it.
    if (std::getenv("GRPC_VERBOSITY") == nullptr) gpr_set_log_function([](gpr_log_func_args*) {});
  });
  return std::make_unique<GrpcLoop>(std::move(credentials));
}

}  // namespace halocache::rpc
