#pragma once

#include <sys/types.h>

#include <cerrno>
#include <cstddef>
#include <cstdint>

namespace halocache::net {

// What came of a read or a write that does not block.
struct Transfer {
  enum Kind : std::uint8_t { kMoved, kAwaitsRead, kAwaitsWrite, kEnded, kFailed };

  // From what recv or send returned. As they do not block, they are never interrupted.
  static Transfer Of(ssize_t result, int error, Kind if_blocked) {
    if (result > 0) return {kMoved, static_cast<std::size_t>(result)};
    return {result == 0 ? kEnded : error == EAGAIN ? if_blocked : kFailed};
  }

  bool is_final() const { return kind == kEnded || kind == kFailed; }

  Kind kind = kMoved;
  std::size_t bytes = 0;
};

}  // namespace halocache::net
