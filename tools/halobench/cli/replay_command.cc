#include "tools/halobench/cli/command.h"
#include "tools/halobench/cli/report.h"
#include "tools/halobench/cli/server_flags.h"
#include "tools/halobench/cli/source_flags.h"
#include "tools/halobench/replay/replay.h"

namespace halocache::bench {
namespace {

class ReplayCommand final : public Command {
 public:
  Help help() const override {
    return {"replay", "Play a trace or a workload against a server: get, and set on a miss",
            SourceFlags::ListWorkloads() + R"(

Examples:
  halobench replay access.log.gz -a cache1:11211
  halobench replay baseline --warmup 3M --requests 3M --json
  halobench replay two-phase --interval 500k
  halobench replay keys.txt --value-size 2k --protocol text --no-cost)"};
  }

  std::vector<Flag> Flags() override {
    return source_.Flags(access_.Flags({
        {"-a,--address", "ADDRESS", kAddressHelp, Parsed(options_.address, ParseAddress)},
        {"--protocol", "NAME", "meta, text (the classic commands) or binary [meta]",
         Parsed(options_.access.protocol, ParseProtocol)},
        {"--no-cost", "", "Count costs, but state none to the server",
         Constant(options_.state_costs, false)},
        {"--interval", "N", "Also report on every N requests", Parsed(options_.interval, Count(1))},
        {"--window", "N", "Gets in flight; 1 is a strictly sequential client [256]",
         Parsed(options_.window, Count(1, 65536))},
    }));
  }

  absl::Status Prepare() override {
    options_.warmup = source_.warmup();
    if (options_.state_costs && options_.access.protocol == &BinaryProtocol()) {
      return absl::InvalidArgumentError("the binary protocol cannot state costs: add --no-cost");
    }
    const absl::Status status = source_.Check();
    return status.ok() ? access_.Load() : status;
  }

  Outcome Run(bool json, const ProgressCallback& progress) override {
    const absl::StatusOr<std::unique_ptr<RequestSource>> source = source_.Open();
    if (!source.ok()) return {source.status()};
    const absl::StatusOr<ReplayResult> result = Replay(**source, options_, progress);
    if (!result.ok()) return {result.status()};
    return {.report = json ? ToJson(*result) : ToText(*result)};
  }

 private:
  SourceFlags source_;
  ReplayOptions options_{.address = kDefaultAddress};
  AccessFlags access_{options_.access};
};

}  // namespace

std::unique_ptr<Command> MakeReplayCommand() { return std::make_unique<ReplayCommand>(); }

}  // namespace halocache::bench
