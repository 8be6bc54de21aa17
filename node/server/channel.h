#pragma once

#include <cstddef>
#include <cstdint>
#include <memory>
#include <span>
#include <vector>

#include "client/net/file_descriptor.h"
#include "node/protocol/buffer.h"
#include "node/server/event_loop.h"
#include "node/server/tls.h"

namespace halocache::server {

// Buffers that one thread's connections borrow while they are busy. An idle connection thus costs
// next to nothing, and the same few buffers stay in the processor's cache.
class BufferPool {
 public:
  static constexpr std::size_t kBufferBytes = 32 << 10;

  // Both keep what `buffer` holds, but may move it.
  void Lend(protocol::Buffer& buffer);
  void Reclaim(protocol::Buffer& buffer);

 private:
  std::vector<protocol::Buffer> spares_;
  std::size_t spare_bytes_ = 0;
};

// A watched socket, with or without TLS, and the bytes on their way in and out.
class Channel {
 public:
  // The caller has `loop` watch the socket for `handler`, and passes the events to Note.
  Channel(net::FileDescriptor socket, std::unique_ptr<TlsSession> tls, EventLoop& loop,
          EventLoop::Handler& handler)
      : socket_(std::move(socket)), tls_(std::move(tls)), loop_(loop), handler_(handler) {}

  void Note(std::uint32_t events);

  // False if Receive would surely find nothing.
  bool readable() const { return readable_; }

  // One read, of up to as much again as input() holds, or a pool's buffer if that is more.
  Transfer Receive();
  // The same in two halves, for a caller that reads a socket without TLS itself.
  std::span<char> RoomToReceive();
  Transfer Received(Transfer transfer);
  // Sends until output() is empty, which is kMoved, or until the socket takes no more.
  Transfer Send();

  protocol::Buffer& input() { return input_; }
  protocol::Buffer& output() { return output_; }
  const protocol::Buffer& output() const { return output_; }
  int fd() const { return socket_.get(); }
  const TlsSession* tls() const { return tls_.get(); }

 private:
  Transfer SendOnce();
  void WatchWrites(bool watch);

  net::FileDescriptor socket_;
  std::unique_ptr<TlsSession> tls_;
  EventLoop& loop_;
  EventLoop::Handler& handler_;
  protocol::Buffer input_;
  protocol::Buffer output_;
  bool readable_ = false;
  bool hung_up_ = false;
  bool watches_writes_ = false;
  bool read_awaits_write_ = false;
};

}  // namespace halocache::server
