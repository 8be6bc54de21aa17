#include "gmock/gmock.h"
#include "proto/net/address.h"
#include "proto/net/socket.h"

namespace halocache::net {
namespace {

using ::testing::HasSubstr;

TEST(HostPort, ReadsNamesAndBothKindsOfAddress) {
  EXPECT_EQ(*HostPort::Parse("cache-0:11211"), (HostPort{"cache-0", 11211}));
  EXPECT_EQ(*HostPort::Parse("[::1]:80"), (HostPort{"::1", 80}));
  EXPECT_EQ(*HostPort::Parse("::1", 7), (HostPort{"::1", 7}));
  EXPECT_EQ(*HostPort::Parse("127.0.0.1", 7), (HostPort{"127.0.0.1", 7}));
  EXPECT_EQ((HostPort{"::1", 80}).ToString(), "[::1]:80");
}

TEST(HostPort, RefusesWhatIsMalformed) {
  for (const char* text : {"", "host", ":1", "host:", "host:65536", "host:1x", "[::1", "[::1]80"}) {
    EXPECT_FALSE(HostPort::Parse(text).ok()) << text;
  }
}

TEST(Socket, NamesTheAddressThatItCannotUse) {
  const Address any_port = Resolve({"127.0.0.1", 0})->front();
  absl::StatusOr<FileDescriptor> listener = Listen(any_port, 1);
  ASSERT_TRUE(listener.ok());
  const Address taken = Address::LocalOf(listener->get());

  EXPECT_TRUE(Connect(taken, std::chrono::seconds(10)).ok());
  EXPECT_THAT(Listen(taken, 1).status().ToString(),
              HasSubstr(taken.ToString() + ": Address already in use"));
}

}  // namespace
}  // namespace halocache::net
