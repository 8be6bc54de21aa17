#include "proto/rpc/callee.h"

#include <grpcpp/security/server_credentials.h>

#include <optional>
#include <utility>

#include "absl/strings/str_cat.h"
#include "absl/strings/str_replace.h"
#include "proto/rpc/stream.h"

namespace halocache::rpc {
namespace {

constexpr int kMaxCallsPerConnection = 1024;

std::shared_ptr<grpc::ServerCredentials> ForCallee(const std::optional<security::MutualTls>& tls) {
  if (!tls) return grpc::InsecureServerCredentials();
  grpc::SslServerCredentialsOptions options(
      GRPC_SSL_REQUEST_AND_REQUIRE_CLIENT_CERTIFICATE_AND_VERIFY);
  options.pem_root_certs = tls->authority_pem;
  options.pem_key_cert_pairs = {{tls->key_pem, tls->certificate_pem}};
  return grpc::SslServerCredentials(options);
}

}  // namespace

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

Callee::Callee(const security::Credentials& credentials)
    : credentials_(credentials), gate_(credentials.secret), queue_(builder_.AddCompletionQueue()) {}

absl::StatusOr<std::uint16_t> Callee::Listen(const std::string& address, Loop::Handler handler,
                                             Loop::OnRefusal on_refusal) {
  int port = 0;
  builder_.AddListeningPort(address, ForCallee(credentials_.tls), &port);
  builder_.AddChannelArgument(GRPC_ARG_ALLOW_REUSEPORT, 0);  // A taken port is an error.
  if (!Start(std::move(handler), std::move(on_refusal))) {
    return absl::UnavailableError("cannot listen on " + address);
  }
  return static_cast<std::uint16_t>(port);
}

absl::StatusOr<Loop::Adopter> Callee::Serve(Loop::Handler handler, Loop::OnRefusal on_refusal) {
  using Acceptor = grpc::experimental::ExternalConnectionAcceptor;
  const std::shared_ptr<Acceptor> acceptor = builder_.experimental().AddExternalConnectionAcceptor(
      grpc::ServerBuilder::experimental_type::ExternalConnectionType::FROM_FD,
      ForCallee(credentials_.tls));
  if (!Start(std::move(handler), std::move(on_refusal))) {
    return absl::InternalError("cannot start gRPC");
  }
  return Loop::Adopter([acceptor](int socket) {
    Acceptor::NewConnectionParameters connection;
    connection.fd = socket;
    acceptor->HandleNewConnection(&connection);
  });
}

void Callee::Stop() {
  if (server_ != nullptr) server_->Shutdown(After({}));
}

bool Callee::Start(Loop::Handler handler, Loop::OnRefusal on_refusal) {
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

void Callee::AwaitCall() {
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

void Callee::OnCall(const std::shared_ptr<IncomingCall>& call, const std::string& first) {
  absl::StatusOr<security::Gate::Entry> entry = gate_.Admit(call->method(), first);
  if (!entry.ok()) {
    on_refusal_(call->peer(), entry.status());
    return call->Finish(entry.status());
  }
  call->conversation() = std::move(entry->conversation);
  entry->request.ok() ? handler_(call, *entry->request) : call->Finish(entry->request);
}

}  // namespace halocache::rpc
