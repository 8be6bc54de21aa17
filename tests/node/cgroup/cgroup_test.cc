#include "node/config/cgroup.h"

#include <gtest/gtest.h>
#include <unistd.h>

#include <fstream>
#include <string>

namespace halocache::node {
namespace {

constexpr const char* kV2Mount =
    "30 23 0:26 / /sys/fs/cgroup rw,nosuid shared:4 master:1 - cgroup2 cgroup2 rw,nsdelegate\n";

class Cgroup : public testing::Test {
 protected:
  void TearDown() override { std::filesystem::remove_all(root_); }

  void Write(const std::string& path, const std::string& text) {
    std::filesystem::create_directories((root_ / path).parent_path());
    std::ofstream(root_ / path) << text;
  }
  void Place(const std::string& cgroups, const std::string& mounts) {
    Write("proc/self/cgroup", cgroups);
    Write("proc/self/mountinfo", "23 1 8:1 / / rw - ext4 /dev/sda1 rw\n" + mounts);
  }
  void Set(const std::string& file, const std::string& text) {
    Write("sys/fs/cgroup/" + file, text + "\n");
  }
  void Expect(std::optional<double> cpus, std::optional<std::uint64_t> memory_bytes) {
    const CgroupLimits limits = ReadCgroupLimits(root_);
    EXPECT_EQ(limits.cpus, cpus);
    EXPECT_EQ(limits.memory_bytes, memory_bytes);
  }

 private:
  const std::filesystem::path root_ = testing::TempDir() + "cgroup" + std::to_string(getpid());
};

TEST_F(Cgroup, WithoutProcNothingIsLimited) { Expect(std::nullopt, std::nullopt); }

TEST_F(Cgroup, AContainerWithANamespaceHasItsLimitsAtTheTop) {
  Place("0::/\n", kV2Mount);
  Set("cpu.max", "150000 100000");
  Set("memory.max", "8589934592");
  Set("memory.high", "max");
  Expect(1.5, 8589934592);
}

TEST_F(Cgroup, TheTightestAncestorCountsAndNoSibling) {
  Place("0::/a.slice/b.slice/c:d.service\n", kV2Mount);
  Set("a.slice/cpu.max", "100000 50000");
  Set("a.slice/b.slice/cpu.max", "400000 100000");
  Set("a.slice/b.slice/c:d.service/cpu.max", "max 100000");
  Set("a.slice/memory.max", "9000");
  Set("a.slice/b.slice/c:d.service/memory.high", "7000");
  Set("a.slice/other.slice/memory.max", "1000");
  Expect(2, 7000);
}

TEST_F(Cgroup, AVersion1ContainerSeesItsOwnCgroupAtTheMountPoint) {
  Place("5:cpuset:/\n4:cpu,cpuacct:/pods/a\\x2db\n3:memory:/pods/a\\x2db\n0::/\n",
        "31 30 0:27 / /sys/fs/cgroup/cpuset ro - cgroup cgroup rw,cpuset\n"
        "32 30 0:28 /pods/a\\134x2db /sys/fs/cgroup/c\\040pu ro - cgroup cgroup rw,cpu,cpuacct\n"
        "33 30 0:29 /pods/a\\134x2db /sys/fs/cgroup/memory ro - cgroup cgroup rw,memory\n");
  Set("cpuset/cpu.max", "1000 100000");
  Set("c pu/cpu.cfs_quota_us", "25000");
  Set("c pu/cpu.cfs_period_us", "100000");
  Set("memory/memory.limit_in_bytes", "4096");
  Expect(0.25, 4096);

  Set("c pu/cpu.cfs_quota_us", "-1");
  Set("memory/memory.limit_in_bytes", "9223372036854771712");
  Expect(std::nullopt, std::nullopt);
}

TEST_F(Cgroup, EachControllerMayBeOfEitherVersion) {
  Place("0::/new\n3:memory:/old\n",
        "31 30 0:27 / /sys/fs/cgroup/unified rw - cgroup2 cgroup2 rw\n"
        "33 30 0:29 / /sys/fs/cgroup/memory rw - cgroup cgroup rw,memory\n");
  Set("unified/new/cpu.max", "300000 100000");
  Set("memory/old/memory.limit_in_bytes", "4096");
  Expect(3, 4096);
}

TEST_F(Cgroup, AMountOfAnotherCgroupSaysNothingOfThisOne) {
  Set("memory.max", "4096");
  Place("0::/pods/ab\n", "30 23 0:26 /pods/a /sys/fs/cgroup rw - cgroup2 cgroup2 rw\n");
  Expect(std::nullopt, std::nullopt);
  Place("0::/../outside\n", kV2Mount);
  Expect(std::nullopt, std::nullopt);
}

TEST_F(Cgroup, WhatIsMalformedIsPassedOver) {
  Place("nonsense\n\n0::/a\n", std::string("\n1 2 3\n4 5 6 / /x rw -\n") + kV2Mount);
  Set("memory.max", "4096");
  for (const char* text : {"", "lots", "0 0", "-5 100000", "99999999999999999999999 1"}) {
    Set("a/cpu.max", text);
    Set("a/memory.max", text);
    Expect(std::nullopt, 4096);
  }
}

}  // namespace
}  // namespace halocache::node
