#include "node/config/cgroup.h"

#include <fstream>
#include <sstream>
#include <string>
#include <vector>

#include "absl/strings/escaping.h"
#include "absl/strings/match.h"
#include "absl/strings/str_cat.h"
#include "absl/strings/str_split.h"

namespace halocache::node {
namespace {

using Path = std::filesystem::path;

// Version 1 says "no limit" with a number just under 2^63.
constexpr std::int64_t kUnlimited = std::int64_t{1} << 62;

bool Lists(const std::string& list, const std::string& name) {
  return absl::StrContains(absl::StrCat(",", list, ","), absl::StrCat(",", name, ","));
}

struct Cgroup {
  Path path;
  bool v1;
};

// Lines are ID:CONTROLLERS:PATH. Version 2 names no controllers, and has those that v1 has not.
std::optional<Cgroup> OwnCgroup(const Path& root, const std::string& controller) {
  std::optional<Cgroup> found;
  std::ifstream file(root / "proc/self/cgroup");
  for (std::string line; std::getline(file, line);) {
    const std::vector<std::string> fields = absl::StrSplit(line, absl::MaxSplits(':', 2));
    if (fields.size() != 3) continue;
    if (Lists(fields[1], controller)) return Cgroup{.path = fields[2], .v1 = true};
    if (fields[1].empty()) found = Cgroup{.path = fields[2], .v1 = false};
  }
  return found;
}

struct Mount {
  std::string shown;  // The cgroup that appears at `point`.
  std::string point;
  std::string type;
  std::string options;
};

// ID PARENT DEVICE SHOWN POINT FLAGS [TAG...] - TYPE SOURCE OPTIONS, with octal escapes in paths.
std::optional<Mount> ParseMount(const std::string& line) {
  std::istringstream words(line);
  std::string skipped;
  Mount mount;
  words >> skipped >> skipped >> skipped >> mount.shown >> mount.point;
  while (words && skipped != "-") words >> skipped;
  words >> mount.type >> skipped >> mount.options;
  if (words && absl::CUnescape(mount.shown, &mount.shown) &&
      absl::CUnescape(mount.point, &mount.point)) {
    return mount;
  }
  return std::nullopt;
}

// The folders of the process's cgroup and of its ancestors.
std::vector<Path> Lineage(const Path& root, const std::string& controller) {
  const std::optional<Cgroup> own = OwnCgroup(root, controller);
  if (!own) return {};
  std::vector<Path> folders;
  std::ifstream file(root / "proc/self/mountinfo");
  for (std::string line; std::getline(file, line);) {
    const std::optional<Mount> mount = ParseMount(line);
    if (!mount || mount->type != (own->v1 ? "cgroup" : "cgroup2")) continue;
    if (own->v1 && !Lists(mount->options, controller)) continue;
    const Path descent = own->path.lexically_relative(mount->shown);
    if (descent.empty() || *descent.begin() == "..") continue;
    folders.push_back(root / Path(mount->point).relative_path());
    for (const Path& name : descent) folders.push_back(folders.back() / name);
  }
  return folders;
}

// A file that is missing, or that says "max" or -1, sets no limit.
std::optional<std::int64_t> NextLimit(std::istream& file) {
  std::int64_t number = 0;
  if (file >> number && number > 0 && number < kUnlimited) return number;
  return std::nullopt;
}

std::optional<double> Cpus(std::istream& quota_file, std::istream& period_file) {
  const std::optional<std::int64_t> quota = NextLimit(quota_file);
  const std::optional<std::int64_t> period = NextLimit(period_file);
  if (!quota || !period) return std::nullopt;
  return static_cast<double>(*quota) / static_cast<double>(*period);
}

template <typename Number>
void Tighten(std::optional<Number>& limit, const std::optional<Number>& other) {
  if (other && (!limit || *other < *limit)) limit = other;
}

}  // namespace

CgroupLimits ReadCgroupLimits(const Path& root) {
  CgroupLimits limits;
  for (const Path& folder : Lineage(root, "cpu")) {
    std::ifstream both(folder / "cpu.max");
    std::ifstream quota(folder / "cpu.cfs_quota_us");
    std::ifstream period(folder / "cpu.cfs_period_us");
    Tighten(limits.cpus, both ? Cpus(both, both) : Cpus(quota, period));
  }
  for (const Path& folder : Lineage(root, "memory")) {
    // Past memory.high a process is slowed to a crawl, or swapped out: no better for a cache.
    for (const char* name : {"memory.max", "memory.high", "memory.limit_in_bytes"}) {
      std::ifstream file(folder / name);
      Tighten<std::uint64_t>(limits.memory_bytes, NextLimit(file));
    }
  }
  return limits;
}

}  // namespace halocache::node
