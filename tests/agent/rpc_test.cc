#include "proto/rpc/rpc.h"

#include <gmock/gmock.h>
#include <gtest/gtest.h>

#include <chrono>
#include <optional>
#include <string>
#include <thread>
#include <vector>

namespace halocache::rpc {
namespace {

using ::testing::HasSubstr;

// One loop that calls itself, with a secret or without.
class Calls : public ::testing::TestWithParam<bool> {
 protected:
  static constexpr std::chrono::minutes kPatience{1};
  static constexpr std::size_t kRoomForTheSeal = 100;

  static security::Credentials MakeCredentials() {
    if (!GetParam()) return {};
    return {.secret = security::Secret::Parse("sixteen bytes or more").value()};
  }

  Calls() {
    const auto answer = [this](const auto& call, const std::string&) { call->Finish(answer_); };
    const auto ignore = [](const std::string&, const absl::Status&) {};
    address_ = "127.0.0.1:" + std::to_string(loop_->Listen("127.0.0.1:0", answer, ignore).value());
  }

  absl::Status Exchange(std::size_t request_bytes, std::size_t answer_bytes) {
    answer_ = std::string(answer_bytes, 'a');
    std::optional<absl::Status> status;
    loop_->Invoke(address_, "/any/Method", std::string(request_bytes, 'r'), kPatience,
                  [&](const auto& answer) { status = answer.status(); });
    while (!status) loop_->RunOnce(kPatience);
    return status.value_or(absl::UnknownError(""));
  }

  absl::StatusOr<std::string> answer_;
  std::unique_ptr<Loop> loop_ = Loop::Create(MakeCredentials());
  std::string address_;
};

TEST_P(Calls, CarryMessagesUpToTheLimitAndNameItBeyond) {
  constexpr std::size_t kLargest = kMaxMessageBytes - kRoomForTheSeal;
  EXPECT_EQ(Exchange(kLargest, kLargest), absl::OkStatus());
  EXPECT_THAT(Exchange(kMaxMessageBytes + 1, 0).ToString(), HasSubstr("at most 16 MiB"));
  EXPECT_THAT(Exchange(0, kMaxMessageBytes + 1).ToString(), HasSubstr("at most 16 MiB"));
  EXPECT_EQ(Exchange(1, 1), absl::OkStatus());
}

TEST_P(Calls, ThatStreamLearnWhyTheyWereRefused) {
  ASSERT_EQ(Exchange(0, 0), absl::OkStatus());  // For a session.
  answer_ = absl::ResourceExhaustedError("no room");
  const std::shared_ptr<Stream> stream = loop_->Open(address_, "/any/Method");
  bool ended = false;
  stream->Write("hello");
  stream->Read([](const std::string&) { ADD_FAILURE(); }, [&] { ended = true; });
  while (!ended) loop_->RunOnce(kPatience);
  EXPECT_EQ(stream->error(), answer_.status());
}

INSTANTIATE_TEST_SUITE_P(, Calls, ::testing::Bool(),
                         [](const auto& it) { return it.param ? "sealed" : "plain"; });

TEST(Posts, FromManyThreadsAllRun) {
  constexpr int kEach = 2000;
  const std::unique_ptr<Loop> loop = Loop::Create();
  int run = 0;
  std::vector<std::jthread> posters(3);
  for (std::jthread& poster : posters) {
    poster = std::jthread([&] {
      for (int i = 0; i < kEach; ++i, std::this_thread::yield()) loop->Post([&] { ++run; });
    });
  }
  const auto deadline = std::chrono::steady_clock::now() + std::chrono::minutes(1);
  while (run < 3 * kEach && std::chrono::steady_clock::now() < deadline) {
    loop->RunOnce(std::chrono::seconds(1));
  }
  EXPECT_EQ(run, 3 * kEach);
}

}  // namespace
}  // namespace halocache::rpc
