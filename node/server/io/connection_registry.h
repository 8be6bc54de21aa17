#pragma once

#include <atomic>
#include <list>
#include <memory>
#include <mutex>
#include <string>
#include <vector>

#include "node/server/clock.h"

namespace halocache::server {

// The open client connections, of all workers. Thread-safe.
class ConnectionRegistry {
 public:
  // A place in the registry, held by its connection. It must be given up before the socket is
  // closed.
  struct Seat {
    int fd = -1;
    std::atomic<Instant> last_active;
    std::atomic<const char*> state = "conn_waiting";  // As memcached names them.
  };
  using SeatHandle = std::shared_ptr<Seat>;

  struct Description {
    int fd;
    std::string address;
    std::string listen_address;
    const char* state;
    Instant last_active;
  };

  explicit ConnectionRegistry(std::size_t capacity) : capacity_(capacity) {}

  // Null if the registry is full.
  SeatHandle Admit(int fd);

  std::size_t size();
  std::vector<Description> Describe();

 private:
  const std::size_t capacity_;
  std::mutex mutex_;
  std::list<Seat> seats_;
};

}  // namespace halocache::server
