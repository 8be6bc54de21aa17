#pragma once

#include <chrono>
#include <cstddef>
#include <cstdint>
#include <functional>
#include <memory>
#include <string>

#include "absl/status/status.h"
#include "absl/status/statusor.h"
#include "proto/security/credentials.h"

// gRPC, both ways, on one thread and in terms of serialised messages. One thread means no locks and
// no hand-offs, which are most of what an idle node would spend; bytes mean that only this library
// pays for gRPC's headers.
namespace halocache::rpc {

inline constexpr std::uint16_t kConventionalPort = 11311;

// A call with a larger request or answer fails with OutOfRange.
inline constexpr int kMaxMessageBytes = 16 << 20;

// Silences gRPC's log, makes its locks cheaper and keeps it running, for the whole process. So it
// is for our programs to call, before their first Loop, and not for the client library.
void ConfigureProcess();

// One end of a call. All callbacks run on the loop's thread, and are dropped once it has ended.
class Stream {
 public:
  virtual ~Stream() = default;

  // Reads on until the other end stops. `on_end` is then called, once.
  virtual void Read(std::function<void(const std::string&)> on_message,
                    std::function<void()> on_end) = 0;
  // From then on, the error that the callee ended the call with, if any.
  virtual absl::Status error() const = 0;
  // At most one message waits behind that being sent: a later one replaces it.
  virtual void Write(std::string message) = 0;
  virtual void Cancel() = 0;
};

// A call that has come in.
class Call : public Stream {
 public:
  virtual const std::string& method() const = 0;
  virtual std::string peer() const = 0;  // ip:port
  // Answers a unary call.
  virtual void Finish(const absl::StatusOr<std::string>& response) = 0;
};

// Not thread-safe, but for Post. Destroying it cancels all calls, and runs no callback; no Stream
// may outlive it.
//
// With a secret, no handler or callback is given a message or an error that the other end has not
// signed. In their place a caller gets Unauthenticated, or the error of a failure to connect.
class Loop {
 public:
  // Is given each call with its first message.
  using Handler = std::function<void(const std::shared_ptr<Call>&, const std::string&)>;
  using Done = std::function<void(const absl::StatusOr<std::string>&)>;

  // Is told the ip:port of a caller that lacks the secret, and why it was refused.
  using OnRefusal = std::function<void(const std::string&, const absl::Status&)>;
  // Takes over a socket that has been accepted. Thread-safe.
  using Adopter = std::function<void(int)>;

  static std::unique_ptr<Loop> Create(security::Credentials credentials = {});
  virtual ~Loop() = default;

  // One of these two, at most once, and before all else. The first takes a numeric ip:port, and
  // returns the port. The second leaves listening to its caller.
  virtual absl::StatusOr<std::uint16_t> Listen(const std::string& address, Handler handler,
                                               OnRefusal on_refusal) = 0;
  virtual absl::StatusOr<Adopter> Serve(Handler handler, OnRefusal on_refusal) = 0;

  // Makes a unary call to a numeric ip:port. `done` is called later, never from within this. After
  // a failure to connect or a timeout, the next call makes a new connection at once.
  virtual void Invoke(const std::string& address, const char* method, const std::string& request,
                      std::chrono::nanoseconds timeout, Done done) = 0;
  virtual std::size_t calls_in_flight() const = 0;

  // Begins a streaming call. It has no deadline: the caller must watch for silence. With a secret,
  // it ends at once unless the process at `address` has just answered a unary call.
  virtual std::shared_ptr<Stream> Open(const std::string& address, const char* method) = 0;

  // Handles one event, or returns after `timeout`.
  virtual void RunOnce(std::chrono::nanoseconds timeout) = 0;

  // Has the loop's thread run `task`. Thread-safe.
  virtual void Post(std::function<void()> task) = 0;
};

}  // namespace halocache::rpc
