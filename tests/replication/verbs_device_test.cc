// What only the verbs transport does, on a real device.

#include <gmock/gmock.h>
#include <linux/capability.h>
#include <sys/resource.h>
#include <sys/syscall.h>
#include <unistd.h>

#include <array>
#include <cstdlib>
#include <iostream>
#include <string>
#include <utility>

#include "replication/transport/verbs/card.h"
#include "replication/transport/verbs/dialogue.h"
#include "replication/transport/verbs/discovery.h"
#include "tests/replication/link.h"

namespace halocache::replication::verbs {
namespace {

using ::testing::HasSubstr;

class OnADevice : public LinkTest {
 protected:
  void SetUp() override { OpenDevice(); }

  // Links the two ends, with the owner's card altered on its way.
  void ConnectWith(absl::FunctionRef<void(Card&)> alter) {
    std::unique_ptr<VerbsSender> owners = device->MakeSender().value();
    Card card = Card::Parse(owners->card()).value();
    alter(card);
    std::unique_ptr<VerbsReceiver> followers =
        device->MakeReceiver(card.ToString(), kShape, 0).value();
    ASSERT_EQ(owners->Connect(followers->card()), absl::OkStatus());
    sender = std::move(owners);
    receiver = std::move(followers);
  }
};

TEST_F(OnADevice, FollowerPullsLapAfterLapFromAStoppedOwner) {
  Connect();
  owner_runs = false;
  patience_ms = 10;
  // Each round would take one of the receives that the owner no longer posts.
  for (std::size_t round = 0; round < 2 * Dialogue::kWindow; ++round) {
    Append(100'003);
    ASSERT_NO_FATAL_FAILURE(CatchUp());
  }
  EXPECT_EQ(sender->acknowledged(), 0);
  owner_runs = true;
  CatchUp();
}

TEST_F(OnADevice, FollowerWaitsForAnOwnerThatConnectsLate) {
  Append(100);
  std::unique_ptr<VerbsSender> owners = device->MakeSender().value();
  std::unique_ptr<VerbsReceiver> followers =
      device->MakeReceiver(owners->card(), kShape, 0).value();
  VerbsSender& late = *owners;
  const std::string card = followers->card();
  sender = std::move(owners);
  receiver = std::move(followers);

  ASSERT_EQ(RunUntil([&] { return turns > 10; }), absl::OkStatus());  // Longer than it retries.
  ASSERT_EQ(late.Connect(card), absl::OkStatus());
  CatchUp();
  EXPECT_TRUE(absl::IsFailedPrecondition(late.Connect(card)));
}

TEST_F(OnADevice, FollowerGivesUpOnAnOwnerThatNeverConnects) {
  receiver = device->MakeReceiver(device->MakeSender().value()->card(), kShape, 0).value();
  EXPECT_EQ(RunUntilFailure(), absl::DeadlineExceededError("the owner was never heard over RDMA"));
}

TEST_F(OnADevice, ReadOutsideTheLogFailsAndANewLinkWorks) {
  ConnectWith([](Card& card) { card.log.address += card.log.bytes; });
  owner_runs = false;
  Append(100);
  EXPECT_THAT(RunUntilFailure().ToString(), HasSubstr("refused an RDMA READ"));
  EXPECT_TRUE(sink.HoldsFirst(0));

  owner_runs = true;
  EXPECT_FALSE(absl::IsCancelled(RunUntilFailure()));
  Connect();
  CatchUp();
}

TEST_F(OnADevice, RefusesCardsThatDoNotFit) {
  const std::unique_ptr<VerbsSender> owners = device->MakeSender().value();
  const std::string followers = device->MakeReceiver(owners->card(), kShape, 0).value()->card();
  const auto refusal = [&](const std::string& card, std::size_t capacity = kShape.capacity) {
    return device->MakeReceiver(card, {.capacity = capacity}, 0).status();
  };
  EXPECT_TRUE(absl::IsInvalidArgument(refusal("nonsense")));
  EXPECT_TRUE(absl::IsInvalidArgument(refusal(followers)));
  EXPECT_TRUE(absl::IsInvalidArgument(refusal(owners->card(), 2 * kShape.capacity)));
  EXPECT_TRUE(absl::IsInvalidArgument(owners->Connect("nonsense")));
  EXPECT_TRUE(absl::IsInvalidArgument(owners->Connect(owners->card())));

  Card foreign = Card::Parse(owners->card()).value();
  const bool on_v1 = foreign.port.fabric == Fabric::kRoceV1;
  foreign.port.fabric = on_v1 ? Fabric::kRoceV2 : Fabric::kRoceV1;
  EXPECT_THAT(refusal(foreign.ToString()).ToString(), HasSubstr("the peer is on RoCE"));
}

TEST_F(OnADevice, FlagsCanNameWhatWasDiscoveredAndNothingThatIsNotThere) {
  const Endpoint found = BestEndpointOf(*OpenBestDevice({}).value(), {}).value();
  EXPECT_EQ(device->description(), found.ToString());
  device.reset();
  EXPECT_EQ(
      VerbsDevice::Open({found.device, found.port, found.gid_index}, log).value()->description(),
      found.ToString());
  EXPECT_THAT(VerbsDevice::Open({.device = "none"}, log).status().ToString(),
              HasSubstr(found.device));
}

[[noreturn]] void OpenWithLittleLockedMemory(Log& log) {
  const rlimit limit{64 << 10, 64 << 10};
  setrlimit(RLIMIT_MEMLOCK, &limit);
  // Root has no limit while it has this capability.
  __user_cap_header_struct header{.version = _LINUX_CAPABILITY_VERSION_3};
  std::array<__user_cap_data_struct, _LINUX_CAPABILITY_U32S_3> capabilities{};
  syscall(SYS_capget, &header, capabilities.data());
  capabilities[0].effective &= ~CAP_TO_MASK(CAP_IPC_LOCK);
  syscall(SYS_capset, &header, capabilities.data());

  std::cerr << VerbsDevice::Open({}, log).status();
  std::_Exit(0);
}

TEST_F(OnADevice, TooLittleLockedMemoryComesWithItsRemedy) {
  device.reset();
  EXPECT_EXIT(OpenWithLittleLockedMemory(log), ::testing::ExitedWithCode(0),
              "cannot register the 1 MiB log for RDMA: the locked-memory limit is 64 KiB. "
              "Raise it .ulimit -l, or IPC_LOCK in Kubernetes., or pass --transport tcp");
}

}  // namespace
}  // namespace halocache::replication::verbs
