#pragma once

#include <grpc/support/time.h>

#include <chrono>
#include <functional>
#include <utility>

// How operations are put on the loop's completion queue.
namespace halocache::rpc {

// What to do when an operation ends. The queue owns it meanwhile, as the operation's tag.
using Continuation = std::function<void(bool ok)>;
inline void* Then(Continuation continuation) { return new Continuation(std::move(continuation)); }

inline gpr_timespec After(std::chrono::nanoseconds timeout) {
  return gpr_time_add(gpr_now(GPR_CLOCK_MONOTONIC),
                      gpr_time_from_nanos(timeout.count(), GPR_TIMESPAN));
}

}  // namespace halocache::rpc
