#include "node/server/admin/stats_report.h"

#include <sys/resource.h>
#include <unistd.h>

#include <algorithm>
#include <bit>
#include <string>

#include "absl/strings/str_cat.h"
#include "absl/strings/str_format.h"
#include "absl/strings/str_join.h"
#include "node/protocol/reply.h"
#include "node/protocol/words.h"
#include "node/server/admin/key_dump.h"

namespace halocache::server {
namespace {

using cache::ClassCounters;
using cache::ClassStats;
using protocol::StatsWriter;

const char* YesOrNo(bool yes) { return yes ? "yes" : "no"; }
std::string OrNull(const std::string& text) { return text.empty() ? "NULL" : Printable(text); }

std::string Seconds(const timeval& time) {
  return absl::StrFormat("%d.%06d", time.tv_sec, time.tv_usec);
}

std::uint64_t SecondsSince(Instant instant) {
  return std::max<std::int64_t>(
      0, std::chrono::floor<std::chrono::seconds>(net::Now() - instant).count());
}

void AddProcess(Shared& shared, const Totals& totals, StatsWriter& stats) {
  rusage usage{};
  getrusage(RUSAGE_SELF, &usage);
  const std::size_t connections = shared.access.registry.size();
  stats.Add("pid", getpid());
  stats.Add("uptime", SecondsSince(shared.clock.calendar().start));
  stats.Add("time", shared.cache.now());
  stats.Add("version", protocol::kProtocolVersion);
  stats.Add("halocache_version", HALOCACHE_VERSION);
  stats.Add("libevent", "none");
  stats.Add("pointer_size", 8 * sizeof(void*));
  stats.Add("rusage_user", Seconds(usage.ru_utime));
  stats.Add("rusage_system", Seconds(usage.ru_stime));
  stats.Add("threads", shared.settings.threads);
  stats.Add("max_connections", shared.settings.max_connections);
  stats.Add("curr_connections", connections);
  stats.Add("total_connections", totals[Count::kConnections]);
  stats.Add("rejected_connections", totals[Count::kRejectedConnections]);
  stats.Add("connection_structures", connections);
  stats.Add("accepting_conns", 1);  // It never stops listening: it refuses instead.
  stats.Add("listen_disabled_num", 0);
  stats.Add("time_in_listen_disabled_us", 0);
  stats.Add("conn_yields", totals[Count::kYields]);
  stats.Add("idle_kicks", totals[Count::kIdleKicks]);
  stats.Add("buffer_waits", totals[Count::kBufferWaits]);
  stats.Add("stalled_kicks", totals[Count::kStalledKicks]);
  stats.Add("auth_cmds", totals[Count::kLogins]);
  stats.Add("auth_errors", totals[Count::kFailedLogins]);
  if (shared.settings.tls.enabled) {
    stats.Add("ssl_handshake_errors", totals[Count::kFailedHandshakes]);
  }
  stats.Add("bytes_read", totals[Count::kBytesRead]);
  stats.Add("bytes_written", totals[Count::kBytesWritten]);
}

void AddCommands(const Totals& totals, StatsWriter& stats) {
  stats.Add("cmd_get", totals[ClassCount::kGetHits] + totals[Count::kGetMisses]);
  stats.Add("cmd_set", totals[ClassCount::kStores]);
  stats.Add("cmd_flush", totals[Count::kFlushes]);
  stats.Add("cmd_touch", totals[ClassCount::kTouchHits] + totals[Count::kTouchMisses]);
  stats.Add("cmd_meta", totals[Count::kMetaDebugs]);
  stats.Add("get_hits", totals[ClassCount::kGetHits]);
  stats.Add("get_misses", totals[Count::kGetMisses]);
  stats.Add("get_expired", totals[Count::kGetExpired]);
  stats.Add("get_flushed", totals[Count::kGetFlushed]);
  stats.Add("delete_misses", totals[Count::kDeleteMisses]);
  stats.Add("delete_hits", totals[ClassCount::kDeleteHits]);
  stats.Add("incr_misses", totals[Count::kIncrementMisses]);
  stats.Add("incr_hits", totals[ClassCount::kIncrementHits]);
  stats.Add("decr_misses", totals[Count::kDecrementMisses]);
  stats.Add("decr_hits", totals[ClassCount::kDecrementHits]);
  stats.Add("cas_misses", totals[Count::kCasMisses]);
  stats.Add("cas_hits", totals[ClassCount::kCasHits]);
  stats.Add("cas_badval", totals[ClassCount::kCasMismatches]);
  stats.Add("touch_hits", totals[ClassCount::kTouchHits]);
  stats.Add("touch_misses", totals[Count::kTouchMisses]);
  stats.Add("store_too_large", totals[Count::kStoresTooLarge]);
  stats.Add("store_no_memory", totals[Count::kStoresWithoutMemory]);
  stats.Add("total_items", totals[Count::kItemsStored]);
}

void AddMemory(const cache::Stats& cache, StatsWriter& stats) {
  stats.Add("limit_maxbytes", cache.limit_bytes);
  stats.Add("bytes", cache.Sum(&ClassStats::item_bytes));
  stats.Add("curr_items", cache.Sum(&ClassStats::items));
  stats.Add("hash_power_level", std::bit_width(cache.index_bytes / sizeof(cache::Bucket)) - 1);
  stats.Add("hash_bytes", cache.index_bytes);
  stats.Add("hash_is_expanding", 0);  // No step of it outlasts a store.
  stats.Add("slab_global_page_pool", cache.free_pages);
  stats.Add("slabs_moved", cache.pages_moved);
  stats.Add("slab_reassign_rescues", cache.Sum(&ClassCounters::rescued));
  stats.Add("expired_unfetched", cache.Sum(&ClassCounters::reclaimed_unfetched));
  stats.Add("evicted_unfetched", cache.Sum(&ClassCounters::evicted_unfetched));
  stats.Add("evictions", cache.Sum(&ClassCounters::evicted));
  stats.Add("curr_copies", cache.Sum(&ClassStats::copies));
  stats.Add("copy_bytes", cache.copy_bytes);
  stats.Add("copies_evicted", cache.Sum(&ClassCounters::copies_evicted));
  stats.Add("reclaimed", cache.Sum(&ClassCounters::reclaimed));
  stats.Add("recompute_saved_us", cache.saved_microseconds);
  stats.Add("recompute_missed_us", cache.missed_microseconds);
}

void AddGeneral(Shared& shared, const Router& router, StatsWriter& stats) {
  const Totals totals = shared.statistics.SinceReset();
  AddProcess(shared, totals, stats);
  AddCommands(totals, stats);
  AddMemory(shared.cache.stats(), stats);
  if (!router.clustered()) return;
  stats.Add("cluster_epoch", static_cast<std::uint64_t>(router.table().epoch()));
  stats.Add("cluster_nodes", router.table().Nodes().size());
  stats.Add("forwarded_keys", totals[Count::kForwardedKeys]);
  stats.Add("unavailable_keys", totals[Count::kUnavailableKeys]);
}

void AddSettings(Shared& shared, bool uses_io_uring, StatsWriter& stats) {
  constexpr const char* kDialects[] = {"auto-negotiate", "ascii", "binary"};
  constexpr const char* kCostModes[] = {"infer", "given", "uniform"};
  const Settings& settings = shared.settings;
  const cache::Options& options = shared.cache.options();
  stats.Add("maxbytes", shared.cache.stats().limit_bytes);
  stats.Add("maxconns", settings.max_connections);
  stats.Add("tcpport", shared.client_port);
  stats.Add("udpport", 0);
  stats.Add("inter",
            OrNull(absl::StrJoin(settings.listen, ",", [](std::string* text, const auto& listen) {
              text->append(listen.address.host);
            })));
  stats.Add("verbosity", shared.verbosity.load());
  stats.Add("evictions", options.evict ? "on" : "off");
  stats.Add("domain_socket", OrNull(settings.unix_path));
  stats.Add("umask", absl::StrFormat("%o", settings.unix_mode));
  stats.Add("shutdown_command", YesOrNo(settings.shutdown_enabled));
  stats.Add("growth_factor", absl::StrFormat("%.2f", options.growth_factor));
  stats.Add("chunk_size", options.min_payload_bytes);
  stats.Add("num_threads", settings.threads);
  stats.Add("stat_key_prefix", Printable({&settings.prefix_delimiter, 1}));
  stats.Add("detail_enabled", YesOrNo(shared.statistics.prefixes.enabled()));
  stats.Add("reqs_per_event", settings.batches_per_turn);
  stats.Add("cas_enabled", YesOrNo(settings.cas_enabled));
  stats.Add("tcp_backlog", settings.backlog);
  stats.Add("binding_protocol", kDialects[static_cast<int>(settings.dialect)]);
  stats.Add("auth_enabled_sasl", YesOrNo(settings.sasl_login));
  stats.Add("auth_enabled_ascii", YesOrNo(settings.text_login));
  stats.Add("item_size_max", settings.max_item_bytes);
  stats.Add("maxconns_fast", "yes");
  stats.Add("slab_reassign", "yes");
  stats.Add("slab_automove", shared.cache.automove() ? 1 : 0);
  const cache::Geometry& geometry = shared.cache.geometry();
  stats.Add("slab_chunk_max", geometry.classes()[geometry.first_chain_class() - 1].chunk_bytes);
  stats.Add("lru_crawler", "no");
  stats.Add("lru_maintainer_thread", "no");
  stats.Add("flush_enabled", YesOrNo(settings.flush_enabled));
  stats.Add("dump_enabled", YesOrNo(settings.dump_enabled));
  stats.Add("hash_algorithm", "xxh3");
  stats.Add("idle_timeout", settings.idle_timeout.count());
  stats.Add("track_sizes", YesOrNo(shared.statistics.tracks_sizes));
  stats.Add("ssl_enabled", YesOrNo(settings.tls.enabled));
  stats.Add("ssl_chain_cert", OrNull(settings.tls.chain_file));
  stats.Add("ssl_key", OrNull(settings.tls.key_file));
  stats.Add("ssl_ca_cert", OrNull(settings.tls.ca_file));
  stats.Add("ssl_ciphers", OrNull(settings.tls.ciphers));
  stats.Add("ssl_verify_mode", static_cast<int>(settings.tls.verify));
  stats.Add("ssl_session_cache", YesOrNo(settings.tls.session_cache));
  stats.Add("ssl_min_version", absl::StrCat("tlsv1.", settings.tls.min_version));
  stats.Add("io_uring", YesOrNo(uses_io_uring));
  stats.Add("eviction_policy", options.eviction.name);
  stats.Add("page_policy", options.page_policy);
  stats.Add("cost_source", kCostModes[static_cast<int>(options.cost)]);
}

void AddItems(Shared& shared, StatsWriter& stats) {
  const cache::Stats cache = shared.cache.stats();
  for (std::size_t id = 0; id < cache.classes.size(); ++id) {
    const ClassStats& size_class = cache.classes[id];
    if (size_class.items == 0) continue;
    const auto add = [&](const char* name, std::uint64_t value) {
      stats.Add(absl::StrCat("items:", id + 1, ":", name), value);
    };
    add("number", size_class.items);
    // Items are in no order of age. What was last evicted is the nearest thing to an LRU's tail.
    add("age", size_class.counters.last_evicted_idle_seconds);
    add("mem_requested", size_class.item_bytes);
    add("evicted", size_class.counters.evicted);
    add("evicted_nonzero", size_class.counters.evicted_with_expiry);
    add("evicted_time", size_class.counters.last_evicted_idle_seconds);
    add("outofmemory", size_class.counters.out_of_memory);
    add("reclaimed", size_class.counters.reclaimed);
    add("expired_unfetched", size_class.counters.reclaimed_unfetched);
    add("evicted_unfetched", size_class.counters.evicted_unfetched);
  }
}

void AddSlabs(Shared& shared, StatsWriter& stats) {
  const cache::Stats cache = shared.cache.stats();
  const Totals totals = shared.statistics.SinceReset();
  std::size_t active = 0;
  for (std::size_t id = 0; id < cache.classes.size(); ++id) {
    const ClassStats& size_class = cache.classes[id];
    // A class that has lost its pages stays listed, so that sums over classes never fall.
    if (size_class.pages == 0 && totals.Of(ClassCount::kStores, id) == 0) continue;
    active += size_class.pages > 0 ? 1 : 0;
    const auto add = [&](const char* name, std::uint64_t value) {
      stats.Add(absl::StrCat(id + 1, ":", name), value);
    };
    const std::size_t chunks = size_class.pages * size_class.chunks_per_page;
    add("chunk_size", size_class.chunk_bytes);
    add("chunks_per_page", size_class.chunks_per_page);
    add("total_pages", size_class.pages);
    add("total_chunks", chunks);
    add("used_chunks", size_class.used_chunks);
    add("free_chunks", chunks - size_class.used_chunks);
    add("free_chunks_end", 0);
    add("get_hits", totals.Of(ClassCount::kGetHits, id));
    add("cmd_set", totals.Of(ClassCount::kStores, id));
    add("delete_hits", totals.Of(ClassCount::kDeleteHits, id));
    add("incr_hits", totals.Of(ClassCount::kIncrementHits, id));
    add("decr_hits", totals.Of(ClassCount::kDecrementHits, id));
    add("cas_hits", totals.Of(ClassCount::kCasHits, id));
    add("cas_badval", totals.Of(ClassCount::kCasMismatches, id));
    add("touch_hits", totals.Of(ClassCount::kTouchHits, id));
  }
  stats.Add("active_slabs", active);
  stats.Add("total_malloced", cache.Sum(&ClassStats::pages) * cache.page_bytes);
}

void AddConnections(Shared& shared, int own_fd, StatsWriter& stats) {
  for (const ConnectionRegistry::Description& connection : shared.access.registry.Describe()) {
    const std::string prefix = absl::StrCat(connection.fd, ":");
    stats.Add(prefix + "addr", Printable(connection.address));
    stats.Add(prefix + "listen_addr", Printable(connection.listen_address));
    stats.Add(prefix + "state", connection.fd == own_fd ? "conn_parse_cmd" : connection.state);
    stats.Add(prefix + "secs_since_last_cmd", SecondsSince(connection.last_active));
  }
}

void ReportDetail(const protocol::Command& command, std::string_view action, Shared& shared,
                  net::Buffer& out) {
  StatsWriter stats(command, out);
  const bool binary = command.form == protocol::Form::kBinary;
  if (!shared.settings.dump_enabled) {
    protocol::WriteOutcome(command, protocol::Status::kDenied,
                           "CLIENT_ERROR stats detail not allowed", out);
  } else if (action == "on" || action == "off") {
    shared.statistics.prefixes.set_enabled(action == "on");
    binary ? stats.End() : out.Append("OK\r\n");
  } else if (action == "dump") {
    const std::string dump = shared.statistics.prefixes.Dump();
    binary ? stats.Add("detailed", dump + "END\r\n") : out.Append(dump);
    stats.End();
  } else {
    protocol::WriteOutcome(command, protocol::Status::kNotFound,
                           "CLIENT_ERROR usage: stats detail on|off|dump", out);
  }
}

// Those that `number` stands for, and that hold items. libmemcached asks for 0 to 63, which is all
// that memcached can have, so 0, which is no class, stands for those that it would miss.
ClassSet ClassesToDump(std::size_t number, cache::Cache& cache) {
  constexpr std::size_t kMemcachedClasses = 63;
  const cache::Stats stats = cache.stats();
  ClassSet classes;
  for (std::size_t id = 0; id < stats.classes.size(); ++id) {
    const bool named = number == 0 ? id >= kMemcachedClasses : id + 1 == number;
    classes[id] = named && stats.classes[id].items > 0;
  }
  return classes;
}

Continuation ReportCacheDump(protocol::Words words, Shared& shared, net::Buffer& out) {
  std::uint32_t number = 0;
  std::uint32_t limit = 0;
  if (!shared.settings.dump_enabled) {
    out.Append("CLIENT_ERROR stats cachedump not allowed\r\n");
  } else if (words.Count() < 2) {
    out.Append("CLIENT_ERROR bad command line\r\n");
  } else if (!protocol::ParseNumber(words.Next(), number) ||
             !protocol::ParseNumber(words.Next(), limit)) {
    out.Append("CLIENT_ERROR bad command line format\r\n");
  } else if (number > cache::kMaxClasses) {
    out.Append("CLIENT_ERROR Illegal slab id\r\n");
  } else if (const ClassSet classes = ClassesToDump(number, shared.cache); classes.any()) {
    return DumpClass(shared.cache, classes, limit);
  } else {
    out.Append("END\r\n");  // Tools try every class, and most are empty.
  }
  return {};
}

}  // namespace

Continuation ReportStats(const protocol::Command& command, Shared& shared, const StatsAsker& asker,
                         net::Buffer& out) {
  const bool binary = command.form == protocol::Form::kBinary;
  protocol::Words words(command.text);
  const std::string_view topic = words.Next();
  StatsWriter stats(command, out);

  if (topic == "cachedump" && !binary) return ReportCacheDump(words, shared, out);
  if (topic == "sizes" && shared.statistics.tracks_sizes) return DumpSizes(shared.cache, command);
  if (topic == "detail") {
    ReportDetail(command, words.Next(), shared, out);
    return {};
  }
  if (topic == "reset") {
    shared.statistics.Reset();
    shared.cache.ResetCounters();
    binary ? stats.End() : out.Append("RESET\r\n");
    return {};
  }

  if (topic.empty()) {
    AddGeneral(shared, asker.router, stats);
  } else if (topic == "settings") {
    AddSettings(shared, asker.uses_io_uring, stats);
  } else if (topic == "items") {
    AddItems(shared, stats);
  } else if (topic == "slabs") {
    AddSlabs(shared, stats);
  } else if (topic == "conns") {
    AddConnections(shared, asker.fd, stats);
  } else if (topic == "sizes" || topic == "sizes_enable" || topic == "sizes_disable") {
    shared.statistics.tracks_sizes = topic == "sizes_enable";
    stats.Add("sizes_status", shared.statistics.tracks_sizes ? "enabled" : "disabled");
  } else {
    protocol::WriteOutcome(command, protocol::Status::kNotFound, "ERROR", out);
    return {};
  }
  stats.End();
  return {};
}

}  // namespace halocache::server
