#include "node/server/forward/forwarded_waits.h"

#include <gmock/gmock.h>

#include "node/protocol/peer.h"

namespace halocache::server {
namespace {

// As `ms k 1 D5000 J7000` is parsed.
constexpr protocol::Command kStore{
    .op = protocol::Op::kStore, .delta = 5000, .initial = 7000, .key = "k", .value = "v"};

cache::Waits WaitsAtOwner(const protocol::Command& store) {
  net::Buffer frame;
  protocol::peer::WriteCommand(store, frame);
  protocol::Reader reader(frame.view());
  protocol::Command received;
  EXPECT_TRUE(protocol::peer::ReadCommand(reader, received));
  EXPECT_FALSE(received.Has(protocol::kStatedCost));
  return WaitsIn(received);
}

TEST(ForwardedWaits, ArriveUnchanged) {
  for (int code = cache::Cost().code(); code <= UINT8_MAX; ++code) {
    const cache::Cost wait = cache::Cost::FromCode(code);
    EXPECT_THAT(WaitsAtOwner(WithWaits(kStore, {.own = wait})),
                testing::FieldsAre(wait, std::nullopt));
    EXPECT_THAT(WaitsAtOwner(WithWaits(kStore, {.shared = wait})),
                testing::FieldsAre(std::nullopt, wait));
  }
}

TEST(ForwardedWaits, AreNotReadIntoAnOlderNodesStore) {
  EXPECT_THAT(WaitsAtOwner(kStore), testing::FieldsAre(std::nullopt, std::nullopt));
}

}  // namespace
}  // namespace halocache::server
