#pragma once

#include <map>
#include <optional>
#include <string>
#include <vector>

#include "absl/status/statusor.h"
#include "proto/logging/logging.h"
#include "proto/net/file_descriptor.h"
#include "proto/rpc/rpc.h"
#include "ring/messages.h"

namespace halocache::agent {

// Carries the state machines' messages to and from other agents, and refuses those of strangers.
//
// An answer rides in the response to the call that brought the question, but only to a node that
// this one has lately been able to call. So a node that can call but not be called hears nothing,
// and can neither join nor keep an arc to which nobody could forward.
class Peers {
 public:
  class Listener {
   public:
    virtual ~Listener() = default;
    virtual void OnMessage(const ring::Message& message) = 0;
    virtual void OnRefused(const ring::Address& address, ring::Instant asked_at) = 0;
  };

  // `timeout` is the deadline of each call.
  Peers(rpc::Loop& loop, Listener& listener, std::string cluster_name, ring::Duration timeout);

  void Send(const ring::Address& address, ring::Message message);
  void OnExchange(rpc::Call& call, const std::string& request);
  void OnTick();

 private:
  // A bare connection, made to learn why a call failed: gRPC does not tell a refusal, which shows
  // that no process is there, from any other failure, which shows nothing.
  struct Knock {
    net::FileDescriptor socket;
    ring::Instant asked_at;
  };

  // What came of calling an address.
  struct Reach {
    ring::Instant at;
    bool callable = false;
  };

  // None: not tried lately.
  std::optional<bool> Callable(const ring::Address& address) const;
  void NoteReach(const ring::Address& address, bool callable);

  std::string Seal(const std::vector<ring::Message>& messages) const;
  absl::StatusOr<std::vector<ring::Message>> Open(const std::string& bytes) const;
  absl::StatusOr<std::string> Answer(const std::string& request);
  void OnResponse(const ring::Address& address, const absl::StatusOr<std::string>& response);
  void BeginKnock(const ring::Address& address);
  void Complain(const std::string& who, const std::string& what);

  rpc::Loop& loop_;
  Listener& listener_;
  std::string cluster_name_;
  ring::Duration timeout_;

  // Set while a call is being answered.
  const ring::Sender* caller_ = nullptr;
  std::vector<ring::Message> answers_;

  std::map<ring::Address, Reach> reaches_;
  std::map<ring::Address, Knock> knocks_;
  logging::Complaints complaints_;
};

}  // namespace halocache::agent
