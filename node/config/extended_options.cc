// memcached's -o.

#include <algorithm>
#include <climits>
#include <string_view>
#include <utility>

#include "absl/strings/ascii.h"
#include "absl/strings/str_split.h"
#include "node/config/flag_values.h"
#include "node/config/flags.h"

namespace halocache::node {
namespace {

// These tune memcached's internals. Each may also come with the prefix no_.
constexpr std::string_view kInternals[] = {
    "hash_algorithm",      "hashexpand",           "hashpower",          "hot_lru_pct",
    "hot_max_factor",      "inline_ascii_resp",    "lru_crawler",        "lru_crawler_sleep",
    "lru_crawler_tocrawl", "lru_maintainer",       "maxconns_fast",      "modern",
    "read_buf_mem_limit",  "resp_obj_mem_limit",   "slab_automove",      "slab_automove_freeratio",
    "slab_automove_ratio", "slab_automove_window", "slab_chunk_max",     "slab_reassign",
    "slab_sizes",          "ssl_kernel_tls",       "ssl_wbuf_size",      "tail_repair_time",
    "temporary_ttl",       "warm_lru_pct",         "warm_max_factor",    "watcher_logbuf_size",
    "worker_logbuf_size",  "no_chunked_items",     "no_drop_privileges", "relaxed_privileges",
};

bool IsInternal(std::string_view name) {
  return std::ranges::count(kInternals, name) > 0 ||
         (name.starts_with("no_") && std::ranges::count(kInternals, name.substr(3)) > 0);
}

absl::Status ReadText(const std::string& value, std::string& text) {
  return value.empty() ? absl::InvalidArgumentError("it needs a value") : Set(text, value);
}

absl::Status ApplyTlsOption(server::TlsSettings& tls, const std::string& name,
                            const std::string& value) {
  if (name == "ssl_chain_cert") return ReadText(value, tls.chain_file);
  if (name == "ssl_key") return ReadText(value, tls.key_file);
  if (name == "ssl_ca_cert") return ReadText(value, tls.ca_file);
  if (name == "ssl_ciphers") return ReadText(value, tls.ciphers);
  if (name == "ssl_verify_mode") return ReadNumber(value, 0, 3, tls.verify);
  if (name == "ssl_session_cache") return Set(tls.session_cache, true);
  if (name == "ssl_min_version") {
    return ReadNumber(value.starts_with("tlsv1.") ? value.substr(6) : value, 0, 3, tls.min_version);
  }
  if (name == "ssl_keyformat") {
    return value == "1" || value == "PEM" ? absl::OkStatus() : Lacks("keys that are not PEM");
  }
  return absl::InvalidArgumentError("there is no such option");
}

absl::Status ApplyOption(Draft& draft, const std::string& name, const std::string& value) {
  if (IsInternal(name)) {
    draft.without_effect.push_back("-o " + name);
    return absl::OkStatus();
  }
  if (name == "idle_timeout") return ReadNumber(value, 0, INT_MAX, draft.server.idle_timeout);
  if (name == "track_sizes") return Set(draft.server.track_sizes, true);
  if (name.starts_with("ssl_")) {
    draft.tls_option = name;
    return ApplyTlsOption(draft.server.tls, name, value);
  }
  if (name.starts_with("ext_")) return Lacks("extstore");
  if (name.starts_with("proxy_")) return Lacks("the proxy");
  if (name == "drop_privileges") return Lacks("a seccomp filter");
  if (name == "sock_cookie_id") return Lacks("socket cookies");
  return absl::InvalidArgumentError("there is no such option");
}

}  // namespace

absl::Status ApplyExtendedOptions(Draft& draft, const std::string& list) {
  for (const absl::string_view option : absl::StrSplit(list, ',', absl::SkipWhitespace())) {
    const std::pair<std::string, std::string> parts =
        absl::StrSplit(absl::StripAsciiWhitespace(option), absl::MaxSplits('=', 1));
    const absl::Status status = ApplyOption(draft, parts.first, parts.second);
    if (!status.ok()) return {status.code(), absl::StrCat(parts.first, ": ", status.message())};
  }
  return absl::OkStatus();
}

}  // namespace halocache::node
