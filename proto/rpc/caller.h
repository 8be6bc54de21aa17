#pragma once

#include <grpcpp/generic/generic_stub.h>

#include <chrono>
#include <cstddef>
#include <map>
#include <memory>
#include <optional>
#include <set>
#include <string>

#include "proto/rpc/rpc.h"
#include "proto/security/seal.h"

namespace halocache::rpc {

// The half of a Loop that makes calls, and keeps a channel to each address that is in use.
class Caller {
 public:
  struct Errand {
    std::string address;
    const char* method;
    std::string request;
    gpr_timespec deadline;
    Loop::Done done;
    bool renewed = false;  // It has been sent back once, with a new session.
  };

  Caller(const security::Credentials& credentials, grpc::CompletionQueue& queue)
      : credentials_(credentials), queue_(queue) {}

  void Attempt(Errand errand);
  std::shared_ptr<Stream> Open(const std::string& address, const char* method);
  std::size_t calls_in_flight() const { return outgoing_.size(); }
  // Cancels all calls. The queue is then to be drained, before this is destroyed.
  void Stop();

 private:
  using Clock = std::chrono::steady_clock;
  struct Channel;
  struct Unary;

  std::optional<security::Conversation> Begin(Channel& channel, const char* method) const;
  void OnResponse(Unary& call);
  std::shared_ptr<Channel> ChannelTo(const std::string& address);
  void Drop(const std::string& address, const std::shared_ptr<Channel>& channel);

  const security::Credentials& credentials_;
  grpc::CompletionQueue& queue_;
  std::map<std::string, std::shared_ptr<Channel>> channels_;
  Clock::time_point swept_at_ = Clock::now();
  std::set<grpc::ClientContext*> outgoing_;
};

}  // namespace halocache::rpc
