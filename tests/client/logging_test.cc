#include <gmock/gmock.h>
#include <grpc/support/log.h>

#include <atomic>
#include <string_view>

#include "halocache/client.h"
#include "proto/net/socket.h"

namespace halocache {
namespace {

TEST(Library, LeavesGrpcsLogToTheApplication) {
  static std::atomic<int> heard = 0;
  gpr_set_log_function([](gpr_log_func_args* line) {
    if (std::string_view(line->message) == "the application's own") ++heard;
  });
  const net::FileDescriptor silent = *net::Listen(net::Resolve({"127.0.0.1", 0})->front(), 1);
  const auto client = Client::Connect({.seeds = {net::Address::LocalOf(silent.get()).ToString()},
                                       .connect_timeout = std::chrono::milliseconds(1)});
  ASSERT_EQ(client.status().code(), absl::StatusCode::kUnavailable);

  gpr_set_log_verbosity(GPR_LOG_SEVERITY_ERROR);
  gpr_log(GPR_ERROR, "the application's own");
  EXPECT_EQ(heard, 1);
  gpr_set_log_function(nullptr);
}

}  // namespace
}  // namespace halocache
