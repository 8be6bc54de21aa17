#pragma once

#include <grpcpp/generic/async_generic_service.h>
#include <grpcpp/server.h>
#include <grpcpp/server_builder.h>

#include <cstdint>
#include <memory>
#include <string>

#include "proto/rpc/rpc.h"
#include "proto/security/seal.h"

namespace halocache::rpc {

class IncomingCall;

// The half of a Loop that takes calls. gRPC has the server make the queue, which both halves use.
class Callee {
 public:
  explicit Callee(const security::Credentials& credentials);

  grpc::CompletionQueue& queue() { return *queue_; }

  absl::StatusOr<std::uint16_t> Listen(const std::string& address, Loop::Handler handler,
                                       Loop::OnRefusal on_refusal);
  absl::StatusOr<Loop::Adopter> Serve(Loop::Handler handler, Loop::OnRefusal on_refusal);
  // Cancels all calls. The queue is then to be drained, before this is destroyed.
  void Stop();

 private:
  bool Start(Loop::Handler handler, Loop::OnRefusal on_refusal);
  void AwaitCall();
  void OnCall(const std::shared_ptr<IncomingCall>& call, const std::string& first);

  const security::Credentials& credentials_;
  security::Gate gate_;

  grpc::ServerBuilder builder_;
  grpc::AsyncGenericService service_;
  std::unique_ptr<grpc::ServerCompletionQueue> queue_;
  std::unique_ptr<grpc::Server> server_;
  Loop::Handler handler_;
  Loop::OnRefusal on_refusal_;
};

}  // namespace halocache::rpc
