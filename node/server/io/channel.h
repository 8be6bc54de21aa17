#pragma once

#include <cstddef>
#include <cstdint>
#include <memory>
#include <span>
#include <utility>

#include "node/cache/slabs/chain.h"
#include "node/server/io/socket.h"
#include "proto/net/buffer.h"

namespace halocache::server {

// A socket, and the bytes on their way in and out.
class Channel {
 public:
  // The caller watches the socket, and passes the events to Note.
  explicit Channel(std::unique_ptr<Socket> socket) : socket_(std::move(socket)) {}

  void Note(std::uint32_t events);

  // False if Receive would surely find nothing.
  bool readable() const { return readable_; }

  // Makes room for input() to reach `bytes`, so that a large request arrives without being moved.
  void Expect(std::size_t bytes);
  // That size, until it has been reached.
  std::size_t expected() const { return expected_; }

  // One read, of up to `most` bytes, or the rest of what is expected if that is more.
  Transfer Receive(std::size_t most);
  // The same in two halves, for a caller that reads a direct socket itself.
  std::span<char> RoomToReceive(std::size_t most);
  Transfer Received(Transfer transfer);

  // Sends until output() is empty, which is kMoved, or until the socket takes no more.
  Transfer Send();
  // For an output() that has a gap for `value` at `offset`, on a direct socket. Sends the
  // value from where it lies, and puts into the gap only what the socket does not take. Returns the
  // bytes sent; an error is left for Send to find.
  std::size_t SendAround(std::size_t offset, const cache::Chain& value);

  std::size_t bytes_held() const { return input_.capacity() + output_.capacity(); }
  net::Buffer& input() { return input_; }
  net::Buffer& output() { return output_; }
  const net::Buffer& output() const { return output_; }
  Socket& socket() const { return *socket_; }

 private:
  void WatchWrites(bool watch);

  const std::unique_ptr<Socket> socket_;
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
