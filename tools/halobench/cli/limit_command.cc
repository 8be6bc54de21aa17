#include "tools/halobench/cli/command.h"
#include "tools/halobench/limit/limit_server.h"
#include "tools/halobench/wire/protocol.h"

namespace halocache::bench {
namespace {

class LimitCommand final : public Command {
 public:
  Help help() const override {
    return {"limit", "Serve on loopback and store nothing, to show what the sockets alone cost",
            R"(Examples:
  halobench limit --port 21211 --value-size 1000)",
            /*has_report=*/false};
  }

  std::vector<Flag> Flags() override {
    return {
        {"-p,--port", "PORT", "On 127.0.0.1", Parsed(options_.port, Count(1, UINT16_MAX))},
        {"--value-size", "BYTES", "Of the value that every get returns [100]",
         Parsed(options_.value_bytes, Bytes(0, kMaxValueBytes))},
        {"--no-io-uring", "", "Make one system call for each read and write",
         Constant(options_.try_io_uring, false)},
    };
  }

  absl::Status Prepare() override {
    return options_.port != 0 ? absl::OkStatus() : absl::InvalidArgumentError("name a --port");
  }

  Outcome Run(bool /*json*/, const ProgressCallback& /*progress*/) override {
    return {ServeAsLimit(options_)};
  }

 private:
  LimitOptions options_;
};

}  // namespace

std::unique_ptr<Command> MakeLimitCommand() { return std::make_unique<LimitCommand>(); }

}  // namespace halocache::bench
