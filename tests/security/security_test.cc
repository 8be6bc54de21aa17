#include <gtest/gtest.h>

#include <string>

#include "proto/security/handshake.h"
#include "proto/security/seal.h"

namespace halocache::security {
namespace {

class Seals : public testing::Test {
 protected:
  Seals() { EXPECT_TRUE(Renew()); }

  bool Renew() {
    Conversation caller = session_.Begin(secret_, "m");
    Gate::Entry entry = gate_.Admit("m", caller.Seal("")).value();
    return session_.Renew(caller.Open(entry.conversation.value().Seal(entry.request)).value());
  }
  std::string NextCall() { return session_.Begin(secret_, "m").Seal("request"); }
  bool Runs(const std::string& call) { return gate_.Admit("m", call).value().request.ok(); }

  const Secret secret_ = Secret::Parse("sixteen bytes or more").value();
  Gate gate_{secret_};
  Session session_;
};

TEST_F(Seals, ACallIsRunOnceEvenIfOvertaken) {
  const std::string first = NextCall();
  const std::string second = NextCall();
  EXPECT_TRUE(Runs(second));
  EXPECT_TRUE(Runs(first));
  EXPECT_FALSE(Runs(second));
  for (int calls = 0; calls < 1000; ++calls) {
    ASSERT_FALSE(Runs(first));
    ASSERT_TRUE(Runs(NextCall()));
  }
}

TEST_F(Seals, ACallIsGoodForOneProcessAndOneMethodAndCannotBeAltered) {
  const std::string call = NextCall();
  EXPECT_FALSE(Gate(secret_).Admit("m", call).value().request.ok());
  EXPECT_FALSE(gate_.Admit("n", call).ok());
  for (std::size_t i = 0; i < call.size(); ++i) {
    std::string altered = call;
    altered[i] ^= 1;
    EXPECT_FALSE(gate_.Admit("m", altered).ok());
    EXPECT_FALSE(gate_.Admit("m", call.substr(0, i)).ok());
  }
  EXPECT_EQ(gate_.Admit("m", call).value().request.value(), "request");
}

TEST_F(Seals, ASessionThatIsForgottenStaysVoid) {
  const std::string call = NextCall();
  ASSERT_TRUE(Runs(call));
  for (std::size_t i = 0; i < Gate::kMaxSessions; ++i) {
    session_ = {};
    ASSERT_TRUE(Renew() && Runs(NextCall()));
  }
  EXPECT_FALSE(Runs(call));
}

TEST_F(Seals, AnAnswerIsGoodForOnePlaceInOneCall) {
  Conversation caller = session_.Begin(secret_, "m");
  Conversation other = session_.Begin(secret_, "m");
  other.Seal("");
  Conversation callee = gate_.Admit("m", caller.Seal("")).value().conversation.value();
  const std::string first = callee.Seal("map");
  const std::string second = callee.Seal(absl::AbortedError("why"));
  EXPECT_FALSE(other.Open(first));
  EXPECT_FALSE(callee.Open(first));
  EXPECT_FALSE(caller.Open(second));
  EXPECT_EQ(caller.Open(first).value().value(), "map");
  EXPECT_FALSE(caller.Open(first));
  EXPECT_EQ(caller.Open(second).value().status(), absl::AbortedError("why"));
}

TEST(Handshakes, PassByteByByteAndCannotBeReplayedOrReflected) {
  const Secret secret = Secret::Parse("sixteen bytes or more").value();
  const auto pass = [](Handshake& from, Handshake& to) {
    std::string bytes = from.TakeOutput();
    for (const char& byte : bytes) EXPECT_EQ(to.Read({&byte, 1}).value(), 1U);
    return bytes;
  };
  Handshake caller(secret, Handshake::Side::kCaller, "test");
  Handshake callee(secret, Handshake::Side::kCallee, "test");
  const std::string hello = pass(caller, callee);
  const std::string reply = pass(callee, caller);
  const std::string proof = pass(caller, callee);
  EXPECT_FALSE(Handshake(caller).Read(proof).ok());
  const std::string last = pass(callee, caller);
  EXPECT_TRUE(caller.done() && callee.done());

  EXPECT_FALSE(Handshake(secret, Handshake::Side::kCallee, "test").Read(hello + proof).ok());
  EXPECT_FALSE(Handshake(secret, Handshake::Side::kCaller, "test").Read(reply + last).ok());
}

}  // namespace
}  // namespace halocache::security
