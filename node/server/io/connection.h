#pragma once

#include <cstdint>
#include <memory>
#include <optional>
#include <span>
#include <string_view>

#include "node/server/counters.h"
#include "node/server/execute/replies.h"
#include "node/server/io/buffer_budget.h"
#include "node/server/io/channel.h"
#include "node/server/io/event_loop.h"
#include "replication/log/record.h"

namespace halocache::server {

class ConnectionSet;

// What a connection has to do next.
enum class Progress : std::uint8_t {
  kNeedsInput,
  kHasWork,
  kWaits,            // For something that will schedule it.
  kAwaitsFollowers,  // To make room in the log.
  kFinished,         // Close, once the output has gone.
};

// A connection that this node has accepted: it reads, has the input served, and sends.
//
// Input is read only when all that can be served has been, and nothing is served while the output
// is full. So a client that stops reading is paused, and TCP pushes back on it. What it holds
// meanwhile counts against the BufferBudget. Nothing is sent after a write until the followers have
// it; the connection is among the AckWaiters meanwhile.
class Connection : public EventLoop::Handler, private BufferBudget::Holder {
 public:
  void OnEvents(std::uint32_t events) override;

  // The phases of a turn, in order. BeginTurn may ask for a read, and BytesToSend for a write, and
  // the call after each takes the result as SocketBatch gives it. A socket that is not direct does
  // its own, in Work and EndTurn.
  std::span<char> BeginTurn();
  void OnRead(ssize_t result);
  std::string_view PeekLoneKey();
  void Work();
  std::string_view BytesToSend();
  void OnSent(ssize_t result);
  void EndTurn(Instant now);

  // Whether it has had nothing to do since `time`, and may be closed for that.
  virtual bool IdleSince(Instant time) const = 0;
  void Close();

  // Whether the followers lack a write that it has run.
  bool has_unconfirmed_write() const;
  // Ends its wait for the followers, as the log is confirmed up to there.
  void Resume(replication::LogPosition confirmed);

  // Until it is closed.
  Socket& socket() const { return channel_->socket(); }
  int fd() const { return socket().fd(); }
  std::uint64_t serial() const { return serial_; }

 protected:
  enum class Caller : std::uint8_t { kClient, kPeer };

  Connection(ConnectionSet& set, Caller caller, std::unique_ptr<Socket> socket);

  // Does a bounded amount of work. The input's bytes stay where they are, even those that have been
  // consumed, until this returns kNeedsInput. `now` was read after they were.
  virtual Progress Serve(net::Buffer& input, Replies& replies, Instant now) = 0;
  // If the next batch is too short to hide its own cache misses, its first key.
  virtual std::string_view LoneKeyIn(net::Buffer& /*input*/) { return {}; }
  // Called while the output is full. Returns whether `input` is to grow all the same.
  virtual bool ReadsAhead(net::Buffer& /*input*/) { return false; }
  // Beside its input and output.
  virtual std::size_t OtherBytesHeld() const { return 0; }
  // Called whenever the connection goes back to the loop, and last before its socket is closed.
  virtual void OnPause(Progress /*progress*/, bool /*sending*/, Instant /*now*/) {}
  virtual void OnClose() {}

  // For Serve to return, when it needs none of the consumed input any more, and the next request
  // has `bytes` in all. 0 if that is not known.
  Progress AwaitRequest(std::size_t bytes);
  // For Serve to return, when it has met a value that is larger than the account allows.
  Progress AwaitMemory(std::size_t bytes);
  void Expel() override;
  void Recount() {
    if (channel_) account_.Hold(channel_->bytes_held() + OtherBytesHeld());
  }

  const BufferBudget::Account& account() const { return account_; }
  EventLoop& loop() const;
  Counters& counters() const;
  // Whether a warning that a stranger can provoke may be logged now.
  bool MayComplain();
  bool awaits_input() const {
    return progress_ == Progress::kNeedsInput && channel_->output().empty();
  }

 private:
  void Wake() override;
  bool AwaitsClient() const override;

  bool Step();
  bool ReadAhead();
  std::size_t ReadyInput();
  void ServeAndHold();
  void CountSent(std::size_t bytes);
  void ReclaimInput();
  bool MaySend();
  void AwaitFollowers(replication::LogPosition position);
  bool Flush();
  void OnReceived(Transfer transfer);

  ConnectionSet& set_;
  const std::uint64_t serial_;
  std::optional<Channel> channel_;  // Until it is closed.
  BufferBudget::Account account_;
  Progress progress_ = Progress::kNeedsInput;
  replication::LogPosition unconfirmed_ = 0;  // The end of its last write, until confirmed.
  bool queued_ = false;
  bool awaits_followers_ = false;
  bool resumed_ = false;
  bool stalled_ = false;  // Work stopped because the output was full.
};

}  // namespace halocache::server
