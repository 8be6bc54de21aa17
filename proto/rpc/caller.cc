#include "proto/rpc/caller.h"

#include <grpcpp/create_channel.h>
#include <grpcpp/security/credentials.h>
#include <grpcpp/security/tls_credentials_options.h>

#include <utility>
#include <vector>

#include "absl/strings/match.h"
#include "absl/strings/str_cat.h"
#include "proto/rpc/stream.h"

namespace halocache::rpc {
namespace {

constexpr auto kIdleChannelLife = std::chrono::minutes(1);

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
  if (absl::IsResourceExhausted(error) && absl::StrContains(error.message(), "larger than max")) {
    return absl::OutOfRangeError(
        absl::StrCat("a request or an answer on the cluster port may have at most ",
                     kMaxMessageBytes >> 20, " MiB"));
  }
  const bool inconclusive = absl::IsUnavailable(error) || absl::IsDeadlineExceeded(error) ||
                            absl::IsCancelled(error) || absl::IsUnauthenticated(error);
  return inconclusive || !has_secret ? error : Unproven();
}

}  // namespace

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

  // With a secret, an error comes as a message, which has been read.
  void Conclude(const std::function<void()>& on_end) override {
    if (conversation()) return on_end();
    wire_->Finish(&status_, Then([this, self = shared_from_this(), on_end](bool) {
      set_error(ErrorOf(status_, /*has_secret=*/false));
      on_end();
    }));
  }

  OutgoingContext context_;
  std::unique_ptr<grpc::GenericClientAsyncReaderWriter> wire_;
  grpc::Status status_;
};

struct Caller::Channel {
  explicit Channel(const std::shared_ptr<grpc::Channel>& channel) : stub(channel) {}
  grpc::GenericStub stub;
  security::Session session;
  Clock::time_point used_at;
};

// One attempt at an errand.
struct Caller::Unary {
  explicit Unary(std::set<grpc::ClientContext*>& all) : context(all) {}
  OutgoingContext context;
  Errand errand;
  std::shared_ptr<Channel> channel;
  std::optional<security::Conversation> conversation;
  std::unique_ptr<grpc::GenericClientAsyncResponseReader> reader;
  grpc::ByteBuffer response;
  grpc::Status status;
};

void Caller::Attempt(Errand errand) {
  const auto call = std::make_shared<Unary>(outgoing_);
  call->channel = ChannelTo(errand.address);
  call->conversation = Begin(*call->channel, errand.method);
  call->context.get()->set_deadline(errand.deadline);
  call->reader = call->channel->stub.PrepareUnaryCall(
      call->context.get(), errand.method,
      ToBuffer(call->conversation ? call->conversation->Seal(errand.request) : errand.request),
      &queue_);
  call->errand = std::move(errand);
  call->reader->StartCall();
  call->reader->Finish(&call->response, &call->status,
                       Then([this, call](bool) { OnResponse(*call); }));
}

std::shared_ptr<Stream> Caller::Open(const std::string& address, const char* method) {
  const auto stream = std::make_shared<OutgoingStream>(outgoing_);
  const std::shared_ptr<Channel> channel = ChannelTo(address);
  stream->conversation() = Begin(*channel, method);
  stream->Start(channel->stub, method, queue_);
  return stream;
}

void Caller::Stop() {
  for (grpc::ClientContext* context : outgoing_) context->TryCancel();
}

std::optional<security::Conversation> Caller::Begin(Channel& channel, const char* method) const {
  if (!credentials_.secret) return std::nullopt;
  return channel.session.Begin(*credentials_.secret, method);
}

void Caller::OnResponse(Unary& call) {
  Errand& errand = call.errand;
  if (!call.status.ok()) {
    const absl::Status error = ErrorOf(call.status, call.conversation.has_value());
    if (absl::IsUnavailable(error) || absl::IsDeadlineExceeded(error)) {
      Drop(errand.address, call.channel);
    }
    return errand.done(error);
  }
  if (!call.conversation) return errand.done(ToString(call.response));
  const auto answer = call.conversation->Open(ToString(call.response));
  if (!answer) return errand.done(Unproven());
  if (!call.channel->session.Renew(*answer)) return errand.done(*answer);
  if (!std::exchange(errand.renewed, true)) return Attempt(std::move(errand));
  errand.done(absl::AbortedError("it did not keep the session that it gave"));
}

std::shared_ptr<Caller::Channel> Caller::ChannelTo(const std::string& address) {
  const Clock::time_point now = Clock::now();
  if (now - swept_at_ > kIdleChannelLife) {
    std::erase_if(channels_, [&](const auto& entry) { return entry.second->used_at < swept_at_; });
    swept_at_ = now;
  }
  std::shared_ptr<Channel>& channel = channels_[address];
  if (channel == nullptr) {
    grpc::ChannelArguments arguments;
    arguments.SetInt(GRPC_ARG_USE_LOCAL_SUBCHANNEL_POOL, 1);  // Or it inherits an old backoff.
    arguments.SetInt(GRPC_ARG_ENABLE_HTTP_PROXY, 0);
    arguments.SetInt(GRPC_ARG_ENABLE_RETRIES, 0);
    arguments.SetInt(GRPC_ARG_HTTP2_BDP_PROBE, 0);
    arguments.SetInt(GRPC_ARG_ENABLE_CHANNELZ, 0);
    arguments.SetMaxReceiveMessageSize(kMaxMessageBytes);
    const std::string target = (address.starts_with('[') ? "ipv6:" : "ipv4:") + address;
    channel = std::make_shared<Channel>(
        grpc::CreateCustomChannel(target, ForCaller(credentials_.tls), arguments));
  }
  channel->used_at = now;
  return channel;
}

void Caller::Drop(const std::string& address, const std::shared_ptr<Channel>& channel) {
  const auto entry = channels_.find(address);
  if (entry != channels_.end() && entry->second == channel) channels_.erase(entry);
}

}  // namespace halocache::rpc
