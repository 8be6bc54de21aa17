#include "node/config/options.h"

#include <getopt.h>

#include <algorithm>
#include <bit>
#include <string_view>
#include <utility>

#include "absl/strings/ascii.h"
#include "absl/strings/escaping.h"
#include "absl/strings/numbers.h"
#include "absl/strings/str_cat.h"
#include "absl/strings/str_format.h"
#include "absl/strings/str_replace.h"
#include "node/config/flags.h"

namespace halocache::node {
namespace {

constexpr int kFirstLongOnly = 256;

template <typename... Parts>
absl::Status Invalid(const Parts&... parts) {
  return absl::InvalidArgumentError(absl::StrCat(parts...));
}

// A flag as it was given: on the command line, or in the environment.
struct Given {
  const Flag* flag;
  std::string spelling;
  std::string value;
};

int CodeOf(const Flag& flag) {
  return flag.letter != 0 ? flag.letter : kFirstLongOnly + static_cast<int>(&flag - Flags().data());
}

absl::StatusOr<std::vector<Given>> ReadCommandLine(std::span<const char* const> arguments) {
  std::string letters = "+:";
  std::vector<option> names;
  for (const Flag& flag : Flags()) {
    if (flag.letter != 0) {
      letters.append(1, flag.letter).append(flag.argument != nullptr ? ":" : "");
    }
    names.push_back({flag.name, flag.argument != nullptr ? required_argument : no_argument, nullptr,
                     CodeOf(flag)});
  }
  names.push_back({});

  std::vector<Given> given;
  const int count = static_cast<int>(arguments.size());
  auto* const* argv = const_cast<char* const*>(arguments.data());  // "+" keeps getopt from writing.
  opterr = 0;
  optind = 0;
  while (true) {
    const int position = std::max(optind, 1);
    const int code = getopt_long(count, argv, letters.c_str(), names.data(), nullptr);
    if (code == -1) break;
    const std::string word = absl::Utf8SafeCEscape(argv[position]);
    if (code == ':') return Invalid(word, " needs a value");
    if (code == '?') return Invalid("there is no flag ", word, "; -h lists them");
    const Flag& flag = *std::ranges::find(Flags(), code, CodeOf);
    given.push_back(
        {&flag,
         word.starts_with("--") ? absl::StrCat("--", flag.name) : std::string{'-', flag.letter},
         flag.argument != nullptr ? optarg : ""});
  }
  if (optind < count) {
    return Invalid("'", absl::Utf8SafeCEscape(argv[optind]), "' is not a flag; -h lists them");
  }
  return given;
}

// Adds what the environment says of the flags that the command line does not give.
absl::Status ReadEnvironment(const Environment& environment, std::vector<Given>& given) {
  for (const Flag& flag : Flags()) {
    // Images often set HALOCACHED_VERSION, and do not mean to have it printed.
    if (flag.letter == 'V' || flag.letter == 'h') continue;
    if (std::ranges::count(given, &flag, &Given::flag) > 0) continue;
    const std::string name =
        "HALOCACHED_" + absl::StrReplaceAll(absl::AsciiStrToUpper(flag.name), {{"-", "_"}});
    const char* value = environment(name.c_str());
    // Kubernetes describes a Service named halocached in variables such as HALOCACHED_PORT.
    if (value == nullptr || *value == '\0' || std::string_view(value).starts_with("tcp://")) {
      continue;
    }
    bool on = true;
    if (flag.argument == nullptr && !absl::SimpleAtob(value, &on)) {
      return Invalid(name, ": it takes true or false");
    }
    if (on) given.push_back({&flag, name, flag.argument != nullptr ? value : ""});
  }
  return absl::OkStatus();
}

absl::Status Apply(const Given& given, Draft& draft) {
  // Charts pass "-m 64" as one argument, and getopt then leaves the space in the value.
  const std::string value(given.value.size() == 1 ? given.value
                                                  : absl::StripAsciiWhitespace(given.value));
  const Flag* section = given.flag;
  while (section->section == nullptr) --section;
  const std::string_view title = section->section;
  if (title.starts_with("Cluster") || title == "Replication") draft.cluster_flag = given.spelling;

  const absl::Status status = given.flag->apply(draft, value);
  if (status.ok()) return absl::OkStatus();
  return Invalid(given.spelling, " '", absl::Utf8SafeCEscape(value),
                 "': ", absl::StrReplaceAll(status.message(), {{"\n", "\\n"}}));
}

absl::Status FinishListening(Draft& draft) {
  server::Settings& server = draft.server;
  if (!server.unix_path.empty()) {
    return server.tls.enabled ? Invalid("-Z needs TCP, and -s turns that off") : absl::OkStatus();
  }
  if (draft.listen.empty()) {
    server.listen.push_back({.address = {"127.0.0.1", draft.port}});
    if (draft.port != 0) {
      server.listen.push_back({.address = {"::1", draft.port}, .optional = true});
    }
  }
  for (std::string_view text : draft.listen) {
    const bool plaintext = text.starts_with("notls:");
    if (plaintext) text.remove_prefix(6);
    const absl::StatusOr<net::HostPort> address = net::HostPort::Parse(text, draft.port);
    if (!address.ok()) return Invalid("-l: ", absl::CEscape(address.status().message()));
    server.listen.push_back({.address = *address, .plaintext = plaintext});
  }
  return absl::OkStatus();
}

absl::Status FinishAccess(const Environment& environment, Draft& draft) {
  server::Settings& server = draft.server;
  if (!draft.tls_option.empty() && !server.tls.enabled) {
    return Invalid("-o ", draft.tls_option, " needs -Z");
  }
  if (server.tls.enabled && server.tls.chain_file.empty()) {
    return Invalid("-Z needs a certificate: -o ssl_chain_cert=PATH,ssl_key=PATH");
  }
  if (server.tls.verify != server::TlsSettings::Verify::kNone && server.tls.ca_file.empty()) {
    return Invalid("-o ssl_verify_mode needs the authority to check against: -o ssl_ca_cert=PATH");
  }
  if (server.sasl_login && !server.text_login) {
    const char* path = environment("MEMCACHED_SASL_PWDB");
    if (path == nullptr) {
      return Invalid("-S needs a file of user:password lines, in MEMCACHED_SASL_PWDB or -Y");
    }
    server.password_file = path;
  }
  // A connection can log in only in a protocol that has a login, so that one is fixed.
  if (server.sasl_login != server.text_login) {
    const auto dialect = server.sasl_login ? protocol::Dialect::kBinary : protocol::Dialect::kText;
    if (server.dialect != protocol::Dialect::kDetect && server.dialect != dialect) {
      return Invalid(server.sasl_login ? "-S needs the binary protocol, not -B ascii"
                                       : "-Y needs the text protocol, not -B binary");
    }
    server.dialect = dialect;
  }
  return absl::OkStatus();
}

absl::Status FinishClusterSecurity(Draft& draft) {
  const auto credentials = security::Credentials::Load(draft.credential_files);
  if (!credentials.ok()) return credentials.status();
  draft.agent.credentials = *credentials;
  if (credentials->secret || credentials->tls) return absl::OkStatus();

  constexpr char kRemedy[] = "Give --secret-file, or --cluster-tls-cert and --cluster-tls-ca";
  using Verify = server::TlsSettings::Verify;
  const server::Settings& server = draft.server;
  if (server.text_login || server.sasl_login || server.tls.verify == Verify::kRequire ||
      server.tls.verify == Verify::kOnce) {
    return Invalid(
        "clients must authenticate, but the cluster's ports would let them go round that. ",
        kRemedy);
  }
  if (draft.insecure) return absl::OkStatus();
  const auto addresses = net::Resolve(draft.agent.cluster_listen);
  if (!addresses.ok()) return addresses.status();
  for (const net::Address& address : *addresses) {
    if (address.host().starts_with("127.") || address.host() == "::1") continue;
    return Invalid("anybody who reaches ", address.ToString(),
                   " could join the cluster, and read and write all keys. ", kRemedy,
                   "; or, if that is meant, --insecure");
  }
  return absl::OkStatus();
}

// From the default -m on, the log takes a value of the default -I.
std::size_t LogBytesFor(std::size_t memory_bytes) {
  const std::size_t enough = std::min<std::size_t>(memory_bytes / 16, 4 << 20);
  return std::bit_floor(std::clamp<std::size_t>(memory_bytes / 32, enough, 64 << 20));
}

absl::Status FinishCluster(Draft& draft) {
  if (!draft.has_cluster_listen) {
    return draft.cluster_flag.empty() ? absl::OkStatus()
                                      : Invalid(draft.cluster_flag, " needs --cluster-listen");
  }
  if (draft.agent.expect > 0 && draft.agent.seeds.empty()) return Invalid("--expect needs --join");
  if (absl::Status status = FinishClusterSecurity(draft); !status.ok()) return status;
  const std::size_t memory_bytes = draft.agent.memory_bytes = draft.cache.memory_bytes;
  if (draft.log_bytes == 0) draft.log_bytes = LogBytesFor(memory_bytes);
  if (draft.log_bytes > memory_bytes / 2) return Invalid("--log-size may be at most half of -m");
  draft.cache.memory_bytes =
      std::max(memory_bytes - draft.log_bytes, cache::Options::kMinMemoryBytes);
  draft.server.cluster = {.name = draft.agent.cluster_name,
                          .peer_listen = {draft.agent.cluster_listen.host, draft.peer_port},
                          .credentials = draft.agent.credentials,
                          .failure_timeout = draft.agent.failure_timeout,
                          .waits_for_followers = draft.waits_for_followers,
                          .heat_threshold = draft.heat_threshold};
  return absl::OkStatus();
}

}  // namespace

absl::StatusOr<Options> ParseOptions(std::span<const char* const> arguments,
                                     const Environment& environment) {
  absl::StatusOr<std::vector<Given>> flags = ReadCommandLine(arguments);
  if (!flags.ok()) return flags.status();
  absl::Status status = ReadEnvironment(environment, *flags);
  Draft draft;
  for (const Given& given : *flags) status.Update(Apply(given, draft));
  if (draft.action != Options::Action::kServe) return Options{.action = draft.action};

  status.Update(FinishListening(draft));
  status.Update(FinishAccess(environment, draft));

  if (draft.server.max_item_bytes > draft.cache.memory_bytes / 2) {
    status.Update(Invalid("-I may be at most half of -m. Raise -m, or lower -I"));
  }
  status.Update(FinishCluster(draft));
  if (!status.ok()) return status;
  return static_cast<Options&&>(draft);
}

std::string Usage() {
  constexpr int kHelpColumn = 36;
  std::string text =
      "usage: halocached [FLAG...]\n\n"
      "A memcached-compatible cache that forms its own cluster. Defaults are in brackets.\n"
      "Each long flag can also be set as HALOCACHED_<FLAG> in the environment.\n";
  for (const Flag& flag : Flags()) {
    if (flag.section != nullptr) absl::StrAppend(&text, "\n", flag.section, "\n");
    if (flag.help == nullptr) continue;
    const std::string spelling =
        absl::StrCat(flag.letter != 0 ? std::string{'-', flag.letter, ','} : "   ", " --",
                     flag.name, " ", flag.argument != nullptr ? flag.argument : "");
    absl::StrAppendFormat(
        &text, "  %-*s%s\n", kHelpColumn - 2, spelling,
        absl::StrReplaceAll(flag.help, {{"\n", "\n" + std::string(kHelpColumn, ' ')}}));
  }
  return text +
         "\nExamples\n"
         "  halocached -m 1024\n"
         "  halocached -l 0.0.0.0 --cluster-listen 0.0.0.0:11311 --join a,b,c --expect 3 \\\n"
         "             --secret-file /etc/halocache/secret\n";
}

}  // namespace halocache::node
