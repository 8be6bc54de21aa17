#include <algorithm>
#include <filesystem>

#include "absl/strings/str_cat.h"
#include "absl/strings/str_format.h"
#include "absl/strings/str_split.h"
#include "tools/halobench/cli/command.h"
#include "tools/halobench/cli/report.h"
#include "tools/halobench/cli/server_flags.h"
#include "tools/halobench/compare/compare.h"
#include "tools/halobench/quote.h"

namespace halocache::bench {
namespace {

absl::StatusOr<std::vector<std::string>> ParseWords(const std::string& text) {
  return std::vector<std::string>(absl::StrSplit(text, ' ', absl::SkipEmpty()));
}

absl::StatusOr<std::string> ParsePeer(const std::string& text) {
  if (text == "memcached" || text == "twemproxy" || text == "limit") return text;
  return absl::InvalidArgumentError(Quote(text) + " is not memcached, twemproxy or limit");
}

bool Has(const std::vector<std::string>& words, const std::string& word) {
  return std::ranges::find(words, word) != words.end();
}

// Replaces `program` by its path.
absl::Status Locate(std::string& program, const std::string& package, const std::string& flag) {
  const std::optional<std::string> path = FindProgram(program);
  if (!path) {
    return absl::NotFoundError(absl::StrCat("cannot find the program ", Quote(program, 300),
                                            ". Install the package ", package, ", or name it with ",
                                            flag, "."));
  }
  program = *path;
  return absl::OkStatus();
}

class CompareCommand final : public Command {
 public:
  Help help() const override {
    return {"compare", "Start halocached and its peers, and measure them side by side", R"(Examples:
  halobench compare --list
  halobench compare speed tls/pipelined --rounds 9 --json
  halobench compare 'sizes/*-gets' --memcached ~/memcached/memcached
  halobench compare speed --baseline old/halocached --without memcached,limit
  halobench compare speed/unpipelined --baseline-flags=--no-io-uring)"};
  }

  std::vector<Flag> Flags() override {
    return {
        {"shapes", "NAME...", "Suites or shapes, with wildcards if you like [all]",
         Appended(patterns_, AnyText), true},
        {"--list", "", "Name the shapes, and measure nothing", Constant(list_, true)},
        {"-r,--rounds", "N", "Turns that each server gets [5]",
         Parsed(plan_.rounds, Count(1, 1000))},
        {"-d,--duration", "TIME", "Of each turn [1s]", Parsed(plan_.duration, Duration())},
        {"-k,--keys", "N", "Keys with 100-byte values; other amounts follow it [2M]",
         Parsed(keys_, Count(1000, 4'000'000))},
        {"--rate", "N", "Requests a second, for latency [half of memcached's peak]",
         Parsed(plan_.rate, Count(1))},
        {"--cores", "N,N[,N]", "For the servers, the load, and a follower [the first three]",
         Appended(cores_, Count(0, 1023)), true},
        {"--halocached", "PATH", "The one to measure [beside halobench, or on the path]",
         Parsed(halocached_.program, AnyText)},
        {"--halocached-flags", "FLAGS", "More flags for it, parted by spaces",
         Parsed(halocached_.flags, ParseWords)},
        {"--baseline", "PATH", "A second halocached, as a peer",
         Parsed(baseline_.program, AnyText)},
        {"--baseline-flags", "FLAGS", "More flags for that. Alone, it runs the same program twice",
         Parsed(baseline_.flags, ParseWords)},
        {"--memcached", "PATH", "The memcached to compare with [on the path]",
         Parsed(memcached_.program, AnyText)},
        {"--memcached-flags", "FLAGS", "More flags for it", Parsed(memcached_.flags, ParseWords)},
        {"--twemproxy", "PATH", "The proxy to compare a ring with [nutcracker, on the path]",
         Parsed(twemproxy_.program, AnyText)},
        {"--without", "PEER,...", "Leave out memcached, twemproxy or limit",
         Appended(without_, ParsePeer), true},
        TimeoutFlag(plan_.timeout),
    };
  }

  absl::Status Prepare() override {
    const absl::StatusOr<std::vector<Shape>> shapes = SelectShapes(patterns_, keys_);
    if (!shapes.ok()) return shapes.status();
    plan_.shapes = *shapes;
    if (list_) return absl::OkStatus();
    if (!plan_.rate && Has(without_, "memcached") &&
        std::ranges::any_of(plan_.shapes, &Shape::measures_latency)) {
      return absl::InvalidArgumentError("latency needs memcached's peak, or else a --rate");
    }
    return ChooseCores();
  }

  Outcome Run(bool json, const ProgressCallback& progress) override {
    if (list_) return {.report = json ? ToJson(Unmeasured()) : List()};
    if (absl::Status status = ChooseContenders(); !status.ok()) return {status};
    CompareResult result;
    Outcome outcome{Compare(plan_, progress, result)};
    if (!result.shapes.empty()) outcome.report = json ? ToJson(result) : ToText(result);
    return outcome;
  }

 private:
  using Kind = Contender::Kind;

  std::string List() const {
    std::string text;
    for (const Shape& shape : plan_.shapes)
      absl::StrAppendFormat(&text, "%-25s%s\n", shape.name, shape.title);
    return text;
  }

  CompareResult Unmeasured() const {
    CompareResult result;
    for (const Shape& shape : plan_.shapes) result.shapes.push_back({shape.name, shape.title});
    return result;
  }

  absl::Status ChooseCores() {
    const std::vector<int> allowed = AllowedCores();
    if (cores_.empty()) {
      cores_ = allowed;
      cores_.resize(std::min<std::size_t>(cores_.size(), 3));
    }
    if (cores_.size() < 2 || cores_.size() > 3) {
      return absl::InvalidArgumentError(
          "two or three --cores are needed. The same may be named twice.");
    }
    for (const int core : cores_) {
      if (!std::ranges::binary_search(allowed, core)) {
        return absl::InvalidArgumentError(absl::StrCat("this process may not run on core ", core));
      }
    }
    plan_.server_core = cores_[0];
    plan_.load_core = cores_[1];
    plan_.follower_core = cores_.size() > 2 ? cores_[2] : cores_[0];
    return absl::OkStatus();
  }

  bool IsWanted(const Contender& peer) const {
    return !Has(without_, peer.name) && std::ranges::any_of(plan_.shapes, [&](const Shape& shape) {
      return shape.Admits(peer.kind);
    });
  }

  absl::Status ChooseContenders() {
    const std::filesystem::path self = std::filesystem::read_symlink("/proc/self/exe");
    if (halocached_.program.empty()) {
      halocached_.program = FindProgram(self.parent_path() / "halocached").value_or("halocached");
    }
    absl::Status status = Locate(halocached_.program, "halocache", "--halocached");
    plan_.contenders = {halocached_};
    if (!baseline_.program.empty() || !baseline_.flags.empty()) {
      if (baseline_.program.empty()) baseline_.program = halocached_.program;
      status.Update(Locate(baseline_.program, "halocache", "--baseline"));
      plan_.contenders.push_back(baseline_);
    }
    if (IsWanted(memcached_) || IsWanted(twemproxy_)) {
      status.Update(Locate(memcached_.program, "memcached", "--memcached"));
    }
    if (IsWanted(memcached_)) plan_.contenders.push_back(memcached_);
    if (IsWanted(twemproxy_)) {
      status.Update(Locate(twemproxy_.program, "nutcracker", "--twemproxy"));
      twemproxy_.backend = memcached_.program;
      twemproxy_.flags = memcached_.flags;
      plan_.contenders.push_back(twemproxy_);
    }
    Contender limit{Kind::kLimit, "limit", self};
    if (Has(halocached_.flags, "--no-io-uring")) limit.flags = {"--no-io-uring"};
    if (IsWanted(limit)) plan_.contenders.push_back(limit);
    return status;
  }

  Plan plan_;
  std::vector<std::string> patterns_;
  bool list_ = false;
  std::uint32_t keys_ = kUsualKeys;
  std::vector<int> cores_;
  std::vector<std::string> without_;
  Contender halocached_{Kind::kHalocached, "halocached"};
  Contender baseline_{Kind::kHalocached, "baseline"};
  Contender memcached_{Kind::kMemcached, "memcached", "memcached"};
  Contender twemproxy_{Kind::kTwemproxy, "twemproxy", "nutcracker"};
};

}  // namespace

std::unique_ptr<Command> MakeCompareCommand() { return std::make_unique<CompareCommand>(); }

}  // namespace halocache::bench
