#include "node/agent/client_registry.h"

#include <gmock/gmock.h>
#include <gtest/gtest.h>

#include <chrono>
#include <functional>
#include <memory>
#include <string>
#include <utility>

#include "proto/admin.pb.h"

namespace halocache::agent {
namespace {

struct FakeWatch final : rpc::Call {
  void Read(std::function<void(const std::string&)>, std::function<void()> on_end) override {
    hang_up = std::move(on_end);
  }
  void Write(std::string) override { pushed = true; }
  void Finish(const absl::StatusOr<std::string>& response) override { refusal = response.status(); }
  void Cancel() override {}
  absl::Status error() const override { return absl::OkStatus(); }
  const std::string& method() const override { return name; }
  std::string peer() const override { return "127.0.0.1:1"; }

  std::string name;
  std::function<void()> hang_up;
  bool pushed = false;
  absl::Status refusal;
};

TEST(ClientRegistry, TakesClientsUpToItsLimitAndNamesItBeyond) {
  ClientRegistry registry(std::chrono::hours(1));
  std::function<void()> hang_up;
  const auto watch = [&] {
    const auto call = std::make_shared<FakeWatch>();
    registry.OnWatch(call, proto::ClientHello().SerializeAsString());
    EXPECT_EQ(call->pushed, call->refusal.ok());
    if (call->hang_up) hang_up = std::exchange(call->hang_up, nullptr);
    return call->refusal.ToString();
  };
  for (std::size_t i = 0; i < ClientRegistry::kMaxClients; ++i) ASSERT_EQ(watch(), "OK");
  EXPECT_THAT(watch(), ::testing::HasSubstr("at most 16384 clients"));
  hang_up();
  EXPECT_EQ(watch(), "OK");
}

}  // namespace
}  // namespace halocache::agent
