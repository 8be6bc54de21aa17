#pragma once

#include <cstddef>
#include <cstdint>
#include <memory>
#include <span>

#include "node/cache/slabs/chain.h"
#include "node/server/io/event_loop.h"
#include "node/server/io/tls.h"
#include "proto/net/buffer.h"
#include "proto/net/file_descriptor.h"

namespace halocache::server {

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

  // Makes room for input() to reach `bytes`, so that a large request arrives without being moved.
  void Expect(std::size_t bytes);
  // That size, until it has been reached.
  std::size_t expected() const { return expected_; }

  // One read, of up to `most` bytes, or the rest of what is expected if that is more.
  Transfer Receive(std::size_t most);
  // The same in two halves, for a caller that reads a socket without TLS itself.
  std::span<char> RoomToReceive(std::size_t most);
  Transfer Received(Transfer transfer);

  // Sends until output() is empty, which is kMoved, or until the socket takes no more.
  Transfer Send();
  // For an output() that has a gap for `value` at `offset`, on a socket without TLS. Sends the
  // value from where it lies, and puts into the gap only what the socket does not take. Returns the
  // bytes sent; an error is left for Send to find.
  std::size_t SendAround(std::size_t offset, const cache::Chain& value);

  std::size_t bytes_held() const { return input_.capacity() + output_.capacity(); }
  net::Buffer& input() { return input_; }
  net::Buffer& output() { return output_; }
  const net::Buffer& output() const { return output_; }
  int fd() const { return socket_.get(); }
  const TlsSession* tls() const { return tls_.get(); }

 private:
  Transfer SendOnce();
  void WatchWrites(bool watch);

  net::FileDescriptor socket_;
  std::unique_ptr<TlsSession> tls_;
  EventLoop& loop_;
  EventLoop::Handler& handler_;
  net::Buffer input_;
  net::Buffer output_;
  std::size_t expected_ = 0;
  std::span<char> room_;  // Of the read under way.
  bool readable_ = false;
  bool backlogged_ = false;  // The last read filled its room.
  bool hung_up_ = false;
  bool watches_writes_ = false;
  bool read_awaits_write_ = false;
};

}  // namespace halocache::server
