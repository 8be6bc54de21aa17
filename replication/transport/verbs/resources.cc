#include "replication/transport/verbs/resources.h"

#include <sys/resource.h>

#include <cstdint>
#include <system_error>

#include "absl/strings/str_cat.h"

namespace halocache::replication::verbs {
namespace {

std::string SizeOf(std::uint64_t bytes) {
  return bytes >= 1 << 20 ? absl::StrCat(bytes >> 20, " MiB") : absl::StrCat(bytes >> 10, " KiB");
}

}  // namespace

absl::Status Cannot(const std::string& action, int error) {
  return absl::UnavailableError(
      absl::StrCat("cannot ", action, ": ", std::generic_category().message(error)));
}

absl::Status CannotLock(const std::string& action, int error) {
  rlimit limit{};
  getrlimit(RLIMIT_MEMLOCK, &limit);
  // The kernel answers EPERM if the limit is zero.
  if ((error != ENOMEM && error != EPERM) || limit.rlim_cur == RLIM_INFINITY) {
    return Cannot(action, error);
  }
  return absl::ResourceExhaustedError(
      absl::StrCat("cannot ", action, ": the locked-memory limit is ", SizeOf(limit.rlim_cur),
                   ". Raise it (ulimit -l, or IPC_LOCK in Kubernetes), or pass --transport tcp"));
}

absl::StatusOr<Owned<ibv_mr>> Register(ibv_pd& domain, std::span<char> memory,
                                       unsigned remote_access, const std::string& name) {
  const std::string action =
      absl::StrCat("register the ", SizeOf(memory.size()), " ", name, " for RDMA");
  // Local writes make the kernel pin the very pages that we write, and never a shared zero page.
  Owned<ibv_mr> registered(
      ibv_reg_mr(&domain, memory.data(), memory.size(), IBV_ACCESS_LOCAL_WRITE | remote_access));
  if (!registered) return CannotLock(action);
  return registered;
}

}  // namespace halocache::replication::verbs
