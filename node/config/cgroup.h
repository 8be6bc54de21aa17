#pragma once

#include <cstdint>
#include <filesystem>
#include <optional>

namespace halocache::node {

// What a container runtime or systemd allows this process.
struct CgroupLimits {
  std::optional<double> cpus;  // CPU seconds for each second.
  std::optional<std::uint64_t> memory_bytes;
};

// The tightest limits on the process's cgroup and on the ancestors that it can see, under cgroup
// v1, v2 or a mix of them. What cannot be read limits nothing. `root` holds proc/ and the mounts.
CgroupLimits ReadCgroupLimits(const std::filesystem::path& root = "/");

}  // namespace halocache::node
