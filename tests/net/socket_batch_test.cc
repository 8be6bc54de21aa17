#include "proto/net/socket_batch.h"

#include <sys/socket.h>

#include <array>
#include <cerrno>
#include <string>
#include <vector>

#include "gmock/gmock.h"
#include "proto/net/file_descriptor.h"

namespace halocache::net {
namespace {

using ::testing::AllOf;
using ::testing::ElementsAre;
using ::testing::Gt;
using ::testing::IsEmpty;
using ::testing::Lt;

// Blocking sockets, so that a batch which waited for one would hang.
struct Pair {
  Pair() {
    std::array<int, 2> ends{};
    EXPECT_EQ(socketpair(AF_UNIX, SOCK_STREAM, 0, ends.data()), 0);
    near = FileDescriptor(ends[0]);
    far = FileDescriptor(ends[1]);
  }

  FileDescriptor near;
  FileDescriptor far;
  std::string room = std::string(16, '\0');
};

class SocketBatchTest : public testing::TestWithParam<bool> {
 protected:
  void SetUp() override {
    if (!batch_.obstacle().empty()) GTEST_SKIP() << "IO_URING IS NOT TESTED: " << batch_.obstacle();
  }
  // A batch that has fallen back would pass every test.
  void TearDown() override { EXPECT_EQ(batch_.uses_io_uring(), GetParam() && !IsSkipped()); }

  std::vector<ssize_t> Run() {
    const std::span<const ssize_t> results = batch_.Run();
    return {results.begin(), results.end()};
  }

  SocketBatch batch_{GetParam()};
};

TEST_P(SocketBatchTest, EachSocketGetsItsOwnBytesAndResult) {
  std::array<Pair, SocketBatch::kCapacity> pairs;
  for (const std::size_t count : {pairs.size(), std::size_t{1}, pairs.size()}) {
    std::vector<std::string> messages;
    std::vector<ssize_t> sizes;
    for (std::size_t i = 0; i < count; ++i) {
      sizes.push_back(std::ssize(messages.emplace_back(std::to_string(i * i * count))));
    }
    for (std::size_t i = 0; i < count; ++i) batch_.AddSend(pairs[i].near.get(), messages[i]);
    EXPECT_EQ(Run(), sizes);
    for (std::size_t i = 0; i < count; ++i) batch_.AddReceive(pairs[i].far.get(), pairs[i].room);
    ASSERT_EQ(Run(), sizes);
    for (std::size_t i = 0; i < count; ++i) {
      EXPECT_EQ(pairs[i].room.substr(0, sizes[i]), messages[i]);
    }
  }
  EXPECT_THAT(Run(), IsEmpty());
}

TEST_P(SocketBatchTest, AFailureLeavesTheRestOfTheBatchAlone) {
  Pair closed;
  Pair silent;
  Pair open;
  closed.far.Close();
  batch_.AddReceive(-1, open.room);
  batch_.AddSend(closed.near.get(), open.room);
  batch_.AddReceive(closed.near.get(), closed.room);
  batch_.AddReceive(silent.near.get(), silent.room);
  batch_.AddSend(open.near.get(), open.room);
  EXPECT_THAT(Run(), ElementsAre(-EBADF, -EPIPE, 0, -EAGAIN, std::ssize(open.room)));
}

TEST_P(SocketBatchTest, AFullSocketIsNotWaitedFor) {
  const std::string flood(16 << 20, 'x');
  std::array<Pair, 2> pairs;
  for (const Pair& pair : pairs) batch_.AddSend(pair.near.get(), flood);
  const auto a_part = AllOf(Gt(0), Lt(std::ssize(flood)));
  EXPECT_THAT(Run(), ElementsAre(a_part, a_part));
  for (const Pair& pair : pairs) batch_.AddSend(pair.near.get(), flood);
  EXPECT_THAT(Run(), ElementsAre(-EAGAIN, -EAGAIN));
}

INSTANTIATE_TEST_SUITE_P(WithAndWithoutIoUring, SocketBatchTest, testing::Bool());

}  // namespace
}  // namespace halocache::net
