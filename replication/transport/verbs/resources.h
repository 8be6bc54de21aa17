#pragma once

#include <infiniband/verbs.h>

#include <cerrno>
#include <memory>
#include <span>
#include <string>

#include "absl/status/statusor.h"

// Ownership of what libibverbs hands out, and its errors.
namespace halocache::replication::verbs {

struct Release {
  void operator()(ibv_device** list) const { ibv_free_device_list(list); }
  void operator()(ibv_context* context) const { ibv_close_device(context); }
  void operator()(ibv_pd* domain) const { ibv_dealloc_pd(domain); }
  void operator()(ibv_mr* memory) const { ibv_dereg_mr(memory); }
  void operator()(ibv_comp_channel* channel) const { ibv_destroy_comp_channel(channel); }
  void operator()(ibv_cq* queue) const { ibv_destroy_cq(queue); }
  void operator()(ibv_qp* pair) const { ibv_destroy_qp(pair); }
};

template <typename T>
using Owned = std::unique_ptr<T, Release>;

// "cannot `action`: the reason".
absl::Status Cannot(const std::string& action, int error = errno);

// The same for an action that locks memory, with the remedy if the limit is what stopped it.
absl::Status CannotLock(const std::string& action, int error = errno);

// Locks `memory` and lets the device use it. `name` says in an error what it is.
absl::StatusOr<Owned<ibv_mr>> Register(ibv_pd& domain, std::span<char> memory,
                                       unsigned remote_access, const std::string& name);

}  // namespace halocache::replication::verbs
