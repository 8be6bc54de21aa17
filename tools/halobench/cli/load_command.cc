#include "tools/halobench/cli/command.h"
#include "tools/halobench/cli/quantity.h"
#include "tools/halobench/cli/report.h"
#include "tools/halobench/cli/server_flags.h"
#include "tools/halobench/load/load.h"
#include "tools/halobench/workload/numbered_key.h"

namespace halocache::bench {
namespace {

// Returns the Zipf exponent.
absl::StatusOr<double> ParseDistribution(const std::string& text) {
  const std::string name = absl::AsciiStrToLower(text);
  if (name == "uniform") return 0;
  if (name == "zipf") return 0.99;
  if (name.starts_with("zipf:")) return Real(0, 10)(name.substr(name.find(':') + 1));
  return absl::InvalidArgumentError(Quote(text) + " is not uniform, zipf or zipf:EXPONENT");
}

class LoadCommand final : public Command {
 public:
  Help help() const override {
    return {"load", "Send gets and sets, as fast as a server answers or at a fixed rate",
            R"(Examples:
  halobench load --prefill --keys 2M --pipeline 32 --duration 5s
  halobench load -a /run/memcached.sock --multi-get 64 --set-ratio 0 --protocol meta --json
  halobench load -a cache1,cache2 --prefill --verify --value-size 16-64k --distribution zipf
  halobench load --rate 50k --connections 64 --tls-ca ca.pem --login-file login
  halobench load --prefill-only --keys 1M --cost 5000)"};
  }

  std::vector<Flag> Flags() override {
    using Prefill = LoadOptions::Prefill;
    LoadOptions& o = options_;
    return access_.Flags({
        {"-a,--address", "ADDRESS,...", kAddressHelp, Appended(o.addresses, ParseAddress), true},
        {"--cpu-of", "ADDRESS,...", "Count these servers' CPU too, but send them no load",
         Appended(o.cpu_addresses, ParseAddress), true},
        {"--protocol", "NAME", "text, meta or binary [text]",
         Parsed(o.access.protocol, ParseProtocol)},
        {"-c,--connections", "N", "Connections in all [8]",
         Parsed(o.connections, Count(1, 1'000'000))},
        {"-t,--threads", "N", "Threads that share them [1]", Parsed(o.threads, Count(1, 1024))},
        {"-p,--pipeline", "N", "Requests that a connection sends at once [1]",
         Parsed(o.pipeline, Count(1, 1'000'000))},
        {"-m,--multi-get", "N", "Keys in each get [1]", Parsed(o.multi_get, Count(1, 1'000'000))},
        {"-s,--set-ratio", "RATIO", "The share of requests that are sets, 0 to 1 [0.1]",
         Parsed(o.set_ratio, Real(0, 1))},
        {"-r,--rate", "N", "Requests a second, timed from when each is due [as fast as answered]",
         Parsed(o.rate, Count(1))},
        {"-k,--keys", "N", "Distinct keys [100k]", Parsed(o.keys, Count(1, UINT32_MAX))},
        {"--key-size", "BYTES", "8 to 250 [16]",
         Parsed(o.key_bytes, Bytes(kKeyNumberBytes, kMaxKeyBytes))},
        {"--value-size", "BYTES", "One size, or MIN-MAX to give each key its own [100]",
         [this](const std::string& text) { return SetValueSize(text); }},
        {"--distribution", "NAME", "uniform, zipf (0.99) or zipf:EXPONENT [uniform]",
         Parsed(o.zipf_exponent, ParseDistribution)},
        {"--cost", "MICROSECONDS", "State this cost on every set",
         Parsed(o.cost_us, Count(0, UINT32_MAX))},
        {"-d,--duration", "TIME", "How long to run [10s]", Parsed(o.duration, Duration())},
        {"-n,--requests",
         "N",
         "Run for this many requests instead",
         Parsed(o.requests, Count(1)),
         false,
         {"--duration"}},
        {"--prefill", "", "Set every key first, unmeasured", Constant(o.prefill, Prefill::kFirst)},
        {"--prefill-only",
         "",
         "Set every key, and stop",
         Constant(o.prefill, Prefill::kOnly),
         false,
         {"--prefill", "--duration", "--requests"}},
        {"--verify", "", "Derive values from their keys, and check each one read",
         Constant(o.verify, true)},
        {"--seed", "N", "The same seed sends the same requests [1]", Parsed(o.seed, Count(0))},
    });
  }

  absl::Status Prepare() override {
    if (options_.addresses.empty()) options_.addresses = {kDefaultAddress};
    const absl::Status status = Check(options_);
    return status.ok() ? access_.Load() : status;
  }

  Outcome Run(bool json, const ProgressCallback& progress) override {
    const absl::StatusOr<LoadResult> result = RunLoad(options_, progress);
    if (!result.ok()) return {result.status()};
    Outcome outcome{.report = json ? ToJson(*result) : ToText(*result)};
    if (const LoadCounts& counts = result->counts; counts.wrong_values > 0) {
      outcome.status =
          absl::DataLossError("wrong values: " + FormatCount(counts.wrong_values) +
                              ", the first for key " + Quote(counts.first_wrong_key) +
                              (options_.prefill == LoadOptions::Prefill::kNo
                                   ? ". If a run without --verify stored them, add --prefill."
                                   : ""));
    }
    return outcome;
  }

 private:
  absl::Status SetValueSize(const std::string& text) {
    const std::size_t dash = text.find('-', 1);
    absl::Status status =
        Parsed(options_.min_value_bytes, Bytes(0, kMaxValueBytes))(text.substr(0, dash));
    status.Update(Parsed(options_.max_value_bytes, Bytes(options_.min_value_bytes, kMaxValueBytes))(
        dash == std::string::npos ? text : text.substr(dash + 1)));
    return status;
  }

  LoadOptions options_;
  AccessFlags access_{options_.access};
};

}  // namespace

std::unique_ptr<Command> MakeLoadCommand() { return std::make_unique<LoadCommand>(); }

}  // namespace halocache::bench
