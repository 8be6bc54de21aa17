#include "tools/haloctl/command_line.h"

#include <chrono>
#include <functional>

#include "absl/strings/numbers.h"
#include "absl/strings/str_cat.h"
#include "absl/time/time.h"
#include "ring/map/map.h"

namespace halocache::ctl {
namespace {

using std::chrono::nanoseconds;

// Adds the commands that --help lists under one heading.
struct Section {
  CLI::App& Add(const char* name, Command command, const char* summary,
                const std::vector<std::string>& examples, const std::string& notes = "") const {
    std::string footer = notes + (notes.empty() ? "" : "\n\n") + "Examples:\n";
    for (const std::string& example : examples)
      absl::StrAppend(&footer, "  haloctl ", example, "\n");
    return *app.add_subcommand(name, summary)
                ->group(heading)
                ->footer(footer + "\nThe options of haloctl --help go with any command.")
                ->callback([&out = chosen, command] { out = command; });
  }

  CLI::App& app;
  Command& chosen;
  const char* heading;
};

CLI::Option* AddText(CLI::App& parser, const char* name, const char* type, const char* summary,
                     const std::function<void(const std::string&)>& set) {
  return parser.add_option_function<std::string>(name, set, summary)
      ->transform(Unshield)
      ->type_name(type);
}

void AddDuration(CLI::App& parser, const char* flag, const std::string& summary, nanoseconds least,
                 const std::function<void(nanoseconds)>& set) {
  AddText(parser, flag, "DURATION", summary.c_str(), [=](const std::string& text) {
    absl::Duration duration;
    if (!absl::ParseDuration(text, &duration) || duration < absl::FromChrono(least) ||
        duration > absl::Hours(24 * 3650)) {
      throw CLI::ValidationError(
          absl::StrCat(flag, " takes a duration such as 500ms, 30s or 2m, from ",
                       absl::FormatDuration(absl::FromChrono(least)), " to ten years"));
    }
    set(absl::ToChronoNanoseconds(duration));
  });
}

void AddTimeout(CLI::App& parser, Arguments& arguments, std::chrono::seconds usual,
                nanoseconds least = {}) {
  parser.preparse_callback([&arguments, usual](std::size_t) { arguments.timeout = usual; });
  AddDuration(parser, "--timeout",
              "How long to wait (" + absl::FormatDuration(absl::FromChrono(usual)) + ")", least,
              [&arguments](nanoseconds timeout) { arguments.timeout = timeout; });
}

void AddYes(CLI::App& parser, Arguments& arguments) {
  parser.add_flag("-y,--yes", arguments.yes, "Do not ask first");
}

CLI::Option* AddMember(CLI::App& parser, Arguments& arguments) {
  return AddText(parser, "NAME", "", "A member, as status names it",
                 [&arguments](const std::string& name) { arguments.name = name; });
}

void AddKeys(CLI::App& parser, Arguments& arguments, bool many) {
  constexpr char kSummary[] = "After --, a key may start with a dash";
  CLI::Option* option =
      many ? parser.add_option("KEY", arguments.keys, kSummary)->transform(Unshield)->type_name("")
           : AddText(parser, "KEY", "", kSummary,
                     [&arguments](const std::string& key) { arguments.keys = {key}; });
  option->required();
}

// For the commands that go to a node's client port.
void AddAccess(CLI::App& parser, Arguments& arguments) {
  AddTimeout(parser, arguments, std::chrono::seconds(3), std::chrono::milliseconds(1));
  const auto tls = [&all = arguments.client.tls]() -> TlsOptions& {
    return all ? *all : all.emplace();
  };
  const auto add_file = [&](const char* flag, const char* summary, std::string TlsOptions::*file) {
    AddText(parser, flag, "PATH", summary, [=](const std::string& path) { tls().*file = path; });
  };
  AddText(parser, "--login-file", "PATH", "USER:PASSWORD, for nodes started with -Y",
          [&arguments](const std::string& path) { arguments.login_file = path; });
  parser.add_flag_callback("--tls", tls, "For nodes started with -Z. The next three imply it");
  add_file("--tls-ca", "Who signed the nodes' certificates (the system's authorities)",
           &TlsOptions::ca_file);
  add_file("--tls-cert", "A certificate, if the nodes ask for one", &TlsOptions::certificate_file);
  add_file("--tls-key", "Its key (in the same file)", &TlsOptions::key_file);
}

double ParseShare(const std::string& text) {
  const bool percent = text.ends_with('%');
  double number = 0;
  const bool parsed = absl::SimpleAtod(text.substr(0, text.size() - (percent ? 1 : 0)), &number);
  const double share = percent ? number / 100 : number;
  if (parsed && share > 0 && share < 1) return share;
  throw CLI::ValidationError("SHARE is a part of the ring, such as 25% or 0.25");
}

void AddLooking(const Section& section, Arguments& arguments) {
  section.Add("status", Status, "Show the members, their load and their followers",
              {"status", "status --json | jq -r '.nodes[].name'"});
  section.Add("ring", DrawRing, "Draw the arcs, and who has copies of them", {"ring"},
              "The ring is cut open at zero. Each member has a lane, in clockwise order.");

  CLI::App& top = section.Add("top", Top, "Show rates as they change, until Ctrl-C",
                              {"top", "top --json --interval 10s --count 6"});
  arguments.interval = std::chrono::seconds(1);
  AddDuration(top, "--interval", "Between frames (1s)", std::chrono::milliseconds(50),
              [&arguments](nanoseconds interval) { arguments.interval = interval; });
  top.add_option("--count", arguments.frames, "Stop after this many frames")
      ->check(CLI::Range(1, INT32_MAX).description(""))
      ->type_name("N");

  AddText(section.Add("watch", Watch, "Print each change of the ring, with its reason",
                      {"watch --json"}),
          "--name", "TEXT", "How clients lists this watcher (haloctl)",
          [&arguments](const std::string& name) { arguments.client.name = name; });
  section.Add("hotkeys", HotKeys, "Name the most requested keys of the last few seconds",
              {"hotkeys"});
  AddMember(section.Add("slabs", Slabs, "Show how memory is shared among size classes",
                        {"slabs", "slabs b"}),
            arguments);
  section.Add("clients", Clients, "List the clients that are pushed each map", {"clients"});
}

void AddKeyCommands(const Section& section, Arguments& arguments) {
  AddKeys(section.Add("locate", Locate, "Show which nodes hold each key", {"locate user:1 user:2"}),
          arguments, /*many=*/true);

  CLI::App& get =
      section.Add("get", Get, "Print a key's value", {"get user:1", "get logo > logo.png"},
                  "A miss exits with 1. Only a terminal is shown bytes as escapes.");
  AddKeys(get, arguments, /*many=*/false);
  get.add_option("--tries", arguments.client.tries,
                 "Holders to ask: the owner, then followers, which may lag (1)")
      ->check(CLI::Range(1, int{ring::kMaxReplicas}).description(""))
      ->type_name("N");
  AddAccess(get, arguments);

  CLI::App& set = section.Add("set", Set, "Store a value",
                              {"set greeting hello --ttl 5m", "set logo < logo.png"});
  AddKeys(set, arguments, /*many=*/false);
  AddText(set, "VALUE", "", "Without it, standard input",
          [&arguments](const std::string& value) { arguments.value = value; });
  StoreOptions& store = arguments.store;
  AddDuration(set, "--ttl", "Time to live (for ever)", {}, [&store](nanoseconds ttl) {
    store.ttl = std::chrono::ceil<std::chrono::seconds>(ttl);
  });
  AddDuration(set, "--cost", "The time that recomputing it takes (inferred)", {},
              [&store](nanoseconds cost) {
                store.cost = std::chrono::ceil<std::chrono::microseconds>(cost);
              });
  AddText(set, "--flags", "N", "Kept with the value, for clients (0)",
          [&store](const std::string& text) {
            if (!absl::SimpleAtoi(text, &store.flags)) {
              throw CLI::ValidationError("--flags takes a number from 0 to 4294967295");
            }
          });
  AddAccess(set, arguments);

  CLI::App& remove = section.Add("delete", Delete, "Remove keys, whether or not they are there",
                                 {"delete user:1 user:2"});
  AddKeys(remove, arguments, /*many=*/true);
  AddAccess(remove, arguments);

  CLI::App& flush =
      section.Add("flush", Flush, "Remove every key from every node", {"flush --yes"});
  AddYes(flush, arguments);
  AddTimeout(flush, arguments, std::chrono::seconds(30), std::chrono::milliseconds(1));
}

void AddSteering(const Section& section, Arguments& arguments) {
  CLI::App& wait =
      section.Add("wait", Wait, "Wait until the ring is settled", {"wait --nodes 3 --timeout 1m"});
  wait.add_option("--nodes", arguments.nodes, "And has exactly this many members")
      ->check(CLI::Range(std::size_t{1}, ring::kMaxMembers).description(""))
      ->type_name("N");
  AddTimeout(wait, arguments, std::chrono::seconds(30));

  CLI::App& move =
      section.Add("move", Move, "Give a member another share of the ring, warm", {"move b 20%"},
                  "Its successor gives or takes the difference. Balancing would undo the move,\n"
                  "so this pauses it, until haloctl balance resume.");
  AddMember(move, arguments)->required();
  AddText(move, "SHARE", "", "Such as 25% or 0.25", [&arguments](const std::string& text) {
    arguments.share = ParseShare(text);
  })->required();
  AddTimeout(move, arguments, std::chrono::minutes(10));

  CLI::App& drain =
      section.Add("drain", Drain, "Have a member hand its keys over and exit", {"drain c"},
                  "The node does as on SIGTERM. If a supervisor starts it again, it joins again.");
  AddMember(drain, arguments)->required();
  AddYes(drain, arguments);
  AddTimeout(drain, arguments, std::chrono::minutes(10));

  CLI::App& balance = section.Add(
      "balance", Balance, "Pause or resume balancing", {"balance pause", "balance resume"},
      "A move that is under way is finished, and nodes can still join and leave.");
  AddText(balance, "ACTION", "", "pause or resume", [&arguments](const std::string& action) {
    arguments.pause = action == "pause";
    if (!arguments.pause && action != "resume")
      throw CLI::ValidationError("balance takes pause or resume");
  })->required();
  AddTimeout(balance, arguments, std::chrono::seconds(30));

  CLI::App& recover =
      section.Add("recover", Recover, "Rebuild a ring whose majority will not be back",
                  {"--node 10.0.0.5:11311 recover --yes"});
  AddYes(recover, arguments);
  AddTimeout(recover, arguments, std::chrono::seconds(30));
}

}  // namespace

void AddCommands(CLI::App& app, Command& chosen, Arguments& arguments) {
  app.get_formatter()->label("SUBCOMMAND", "COMMAND");
  AddLooking({app, chosen, "Looking"}, arguments);
  AddKeyCommands({app, chosen, "Keys"}, arguments);
  AddSteering({app, chosen, "Steering"}, arguments);
  app.footer(
      "Examples:\n"
      "  haloctl --node 10.0.0.5 status\n"
      "  haloctl set greeting hello --ttl 5m\n"
      "  haloctl drain --help");
}

std::vector<std::string> ShieldedInReverse(int argc, char** argv) {
  std::vector<std::string> words;
  for (int i = argc - 1; i > 0; --i) {
    if (words.emplace_back(argv[i]).starts_with('[')) words.back() += '\0';
  }
  return words;
}

std::string Unshield(const std::string& word) { return word.substr(0, word.find('\0')); }

}  // namespace halocache::ctl
