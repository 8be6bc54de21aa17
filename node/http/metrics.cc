#include "node/http/metrics.h"

#include <prometheus/metric_family.h>
#include <prometheus/text_serializer.h>
#include <unistd.h>

#include <algorithm>
#include <chrono>
#include <fstream>
#include <limits>
#include <utility>
#include <vector>

#include "node/http/slabs.h"
#include "ring/map/loss.h"

namespace halocache::http {
namespace {

using prometheus::MetricType;
using server::ClassCount;
using server::Count;
using Labels = std::vector<prometheus::ClientMetric::Label>;

double InSeconds(std::chrono::duration<double> duration) { return duration.count(); }

// The node keeps its own counts, for each worker, so a scrape makes its families afresh.
class Families {
 public:
  // Each of these starts a family, to which With adds samples.
  Families& Counter(const char* name, const char* help) {
    return Start(MetricType::Counter, name, help);
  }
  Families& Gauge(const char* name, const char* help) {
    return Start(MetricType::Gauge, name, help);
  }
  Families& Histogram(const char* name, const char* help) {
    return Start(MetricType::Histogram, name, help);
  }

  template <typename Number>
  Families& With(Number value, Labels labels = {}) {
    prometheus::ClientMetric& metric = Add(std::move(labels));
    metric.counter.value = metric.gauge.value = static_cast<double>(value);
    return *this;
  }
  Families& With(prometheus::ClientMetric::Histogram histogram, Labels labels) {
    Add(std::move(labels)).histogram = std::move(histogram);
    return *this;
  }

  std::string Text() const { return prometheus::TextSerializer().Serialize(families_); }

 private:
  Families& Start(MetricType type, const char* name, const char* help) {
    families_.push_back({std::string("halocache_") + name, help, type});
    return *this;
  }
  prometheus::ClientMetric& Add(Labels labels) {
    return families_.back().metric.emplace_back(prometheus::ClientMetric{std::move(labels)});
  }

  std::vector<prometheus::MetricFamily> families_;
};

std::size_t ResidentBytes() {
  std::size_t mapped_pages = 0;
  std::size_t resident_pages = 0;
  std::ifstream("/proc/self/statm") >> mapped_pages >> resident_pages;
  return resident_pages * sysconf(_SC_PAGESIZE);
}

void AddProcess(const Subject& subject, const server::Totals& totals, Families& out) {
  server::Server& server = subject.server;
  out.Gauge("build_info", "The version.").With(1, {{"version", HALOCACHE_VERSION}});
  out.Gauge("ready", "Whether /readyz gives 200.").With(subject.ready());
  out.Gauge("start_time_seconds", "Unix time of the start.").With(server.start_time());
  out.Gauge("resident_memory_bytes", "Of the whole process.").With(ResidentBytes());
  out.Gauge("workers", "Threads that serve requests.").With(server.workers());
  out.Counter("worker_cpu_seconds_total", "CPU time of all workers together.")
      .With(InSeconds(server.worker_cpu_time()));
  out.Gauge("connections", "Open client connections.").With(server.connections());
  out.Gauge("connections_limit", "The most client connections.")
      .With(subject.settings.max_connections);
  out.Counter("connections_accepted_total", "Client connections accepted.")
      .With(totals[Count::kConnections]);
  out.Counter("connections_rejected_total", "Client connections over the limit.")
      .With(totals[Count::kRejectedConnections]);
  out.Counter("connections_stalled_total", "Stalled clients closed to free their buffers.")
      .With(totals[Count::kStalledKicks]);
  out.Counter("buffer_waits_total", "Large values that waited for memory.")
      .With(totals[Count::kBufferWaits]);
  out.Counter("login_failures_total", "Logins refused.").With(totals[Count::kFailedLogins]);
  out.Counter("tls_handshake_failures_total", "TLS handshakes that failed.")
      .With(totals[Count::kFailedHandshakes]);
  out.Counter("received_bytes_total", "From clients and forwarding nodes.")
      .With(totals[Count::kBytesRead]);
  out.Counter("sent_bytes_total", "To clients and forwarding nodes.")
      .With(totals[Count::kBytesWritten]);
}

prometheus::ClientMetric::Histogram Durations(const server::Totals& totals,
                                              server::RequestRoute route) {
  prometheus::ClientMetric::Histogram histogram{.sample_sum = InSeconds(totals.TimeOf(route))};
  for (std::size_t bucket = 0; bucket < server::kDurationBuckets; ++bucket) {
    histogram.sample_count += totals.Of(route, bucket);
    histogram.bucket.push_back(
        {histogram.sample_count, InSeconds(server::kFirstDurationBound * (1 << bucket))});
  }
  histogram.bucket.back().upper_bound = std::numeric_limits<double>::infinity();
  return histogram;
}

void AddRequests(const server::Totals& totals, Families& out) {
  out.Counter("commands_total", "Commands that look a key up, by what they found.");
  const auto add = [&](const char* command, ClassCount hits, Count misses) {
    out.With(totals[hits], {{"command", command}, {"result", "hit"}});
    out.With(totals[misses], {{"command", command}, {"result", "miss"}});
  };
  add("get", ClassCount::kGetHits, Count::kGetMisses);
  add("touch", ClassCount::kTouchHits, Count::kTouchMisses);
  add("delete", ClassCount::kDeleteHits, Count::kDeleteMisses);
  add("incr", ClassCount::kIncrementHits, Count::kIncrementMisses);
  add("decr", ClassCount::kDecrementHits, Count::kDecrementMisses);
  add("cas", ClassCount::kCasHits, Count::kCasMisses);
  out.With(totals[ClassCount::kCasMismatches], {{"command", "cas"}, {"result", "mismatch"}});

  out.Counter("stores_total", "Storage commands.").With(totals[ClassCount::kStores]);
  out.Counter("store_failures_total", "Values that could not be stored.")
      .With(totals[Count::kStoresTooLarge], {{"reason", "too_large"}})
      .With(totals[Count::kStoresWithoutMemory], {{"reason", "no_memory"}});
  out.Counter("flushes_total", "flush_all commands.").With(totals[Count::kFlushes]);
  out.Counter("keys_total", "Keys run here, through whichever node they came.")
      .With(totals[Count::kKeys]);
  out.Counter("forwarded_keys_total", "Keys that this node had their owners run.")
      .With(totals[Count::kForwardedKeys]);
  out.Counter("unavailable_keys_total", "Keys with no owner in reach.")
      .With(totals[Count::kUnavailableKeys]);
  out.Histogram("request_duration_seconds", "From the start of a batch until its replies are sent.")
      .With(Durations(totals, server::RequestRoute::kLocal), {{"route", "local"}})
      .With(Durations(totals, server::RequestRoute::kForwarded), {{"route", "forwarded"}});
}

void AddCache(const cache::Stats& stats, const agent::Usage& usage, Families& out) {
  out.Gauge("items", "Items held, copies included.").With(usage.items);
  out.Gauge("item_bytes", "The items' headers, keys and values.")
      .With(stats.Sum(&cache::ClassStats::item_bytes));
  out.Gauge("memory_used_bytes", "All of the limit but free pages and free chunks.")
      .With(usage.used_bytes);
  out.Gauge("memory_limit_bytes", "For items, index, history and log.").With(usage.limit_bytes);
  out.Gauge("index_bytes", "The size of the index.").With(stats.index_bytes);
  out.Counter("evictions_total", "Live items dropped to make room.").With(usage.evictions);
  out.Counter("reclaimed_total", "Expired or void items dropped.")
      .With(stats.Sum(&cache::ClassCounters::reclaimed));
  out.Counter("pages_moved_total", "Pages moved between size classes.").With(stats.pages_moved);
  out.Counter("recompute_saved_seconds_total", "The cost of the items that were hit.")
      .With(InSeconds(std::chrono::microseconds(stats.saved_microseconds)));
  out.Counter("recompute_missed_seconds_total", "The cost of the misses that a store followed.")
      .With(InSeconds(std::chrono::microseconds(stats.missed_microseconds)));
}

void AddSlabs(const cache::Stats& stats, const server::Totals& totals, Families& out) {
  const std::vector<Slab> slabs = SlabsInUse(stats, totals);
  const auto add = [&](std::uint64_t Slab::*field) {
    for (const Slab& slab : slabs) {
      out.With(slab.*field, {{"chunk_bytes", std::to_string(slab.chunk_bytes)}});
    }
  };
  out.Gauge("slab_bytes", "The pages of a size class.");
  add(&Slab::bytes);
  out.Gauge("slab_items", "The items of a size class.");
  add(&Slab::items);
  out.Counter("slab_hits_total", "Reads that found an item of a size class.");
  add(&Slab::hits);
  out.Counter("slab_evictions_total", "Live items dropped from a size class.");
  add(&Slab::evictions);
}

void AddRing(const agent::Options& options, const agent::Overview& overview,
             const agent::Overview::Node& self, Families& out) {
  const ring::Map none;
  const ring::Map& map = overview.map != nullptr ? *overview.map : none;
  const agent::Overview::Report& own = overview.own;
  out.Gauge("ring_info", "Which node this is.")
      .With(1, {{"cluster", options.cluster_name}, {"name", own.name}, {"zone", options.zone}});
  out.Gauge("ring_epoch", "Of this node's map; 0 while it is in no ring.").With(map.epoch);
  out.Gauge("ring_members", "Members in this node's map.").With(map.members.size());
  out.Gauge("ring_voters", "Voters in this node's map.").With(map.voters.size());
  out.Gauge("ring_leased", "Whether a majority of voters lets this node serve.").With(own.leased);
  out.Gauge("ring_moving", "Whether a move is under way.").With(map.moving());
  out.Gauge("ring_share_ratio", "This node's part of the ring.").With(self.share);
  out.Gauge("ring_hottest_key_ratio", "The part of this node's requests that one key takes.")
      .With(own.hot_keys.empty() ? 0 : own.hot_keys.front().share);
  out.Gauge("ring_clients", "Smart clients that get their maps here.").With(own.clients);
  out.Counter("ring_events_total", "Lines logged about the ring.")
      .With(overview.events.infos, {{"severity", "info"}})
      .With(overview.events.warnings, {{"severity", "warning"}});
}

void AddReplication(const Subject& subject, const agent::Overview::Node& self, Families& out) {
  out.Gauge("replication_followers_wanted", "The followers that --replicas asks for.")
      .With(subject.cluster.replicas - 1);
  out.Gauge("replication_followers_in_sync", "Followers that hold all of this node's arc.")
      .With(self.whole_copies);
  out.Gauge("replication_follower_in_sync", "Whether a follower holds all that it should.");
  for (const agent::Overview::Follower& follower : self.followers) {
    out.With(follower.in_sync, {{"follower", follower.name}});
  }
  out.Gauge("replication_follower_lag_bytes", "Of the log, that a follower has yet to confirm.");
  for (const agent::Overview::Follower& follower : self.followers) {
    out.With(follower.lag_bytes, {{"follower", follower.name}, {"transport", follower.transport}});
  }
  out.Gauge("replication_log_capacity_bytes", "The size of the log.")
      .With(subject.log->shape().capacity);
  out.Counter("replication_log_written_bytes_total", "Appended to the log.")
      .With(subject.log->end());
}

void AddZoneClashes(const ring::Map& map, const agent::Overview::Node& self, Families& out) {
  const std::vector<const ring::Member*> clashes = ring::ZoneClashes(map, self.member);
  out.Gauge("replication_zone_clash", "Whether a follower shares this node's zone, of several.");
  for (const agent::Overview::Follower& follower : self.followers) {
    out.With(std::ranges::count(clashes, follower.name, &ring::Member::name),
             {{"follower", follower.name}, {"zone", self.member.zone}});
  }
}

void AddSurvival(const ring::Map& map, const ring::Member& self,
                 const agent::Overview::Audit& audit, Families& out) {
  out.Gauge("survival_weight", "The items in this node's arc, and their hits a second.")
      .With(audit.amount.keys, {{"of", "keys"}})
      .With(audit.amount.hits, {{"of", "hits"}});
  out.Gauge("survival_ratio", "The part of those that would survive the loss of a node or a zone.");
  const auto add = [&](const char* loss, const std::string& lost,
                       agent::Overview::KeysAndHits kept) {
    out.With(kept.keys, {{"loss", loss}, {"lost", lost}, {"of", "keys"}});
    out.With(kept.hits, {{"loss", loss}, {"lost", lost}, {"of", "hits"}});
  };
  add("node", self.name, audit.without_node);
  for (const ring::Zone& zone : ring::ZonesOf(map)) {
    if (zone.has_most) {
      add("zone", zone.name, {});
    } else if (zone.name == self.zone) {
      add("zone", zone.name, audit.without_zone);
    }
  }
}

agent::Overview::Node SelfIn(const agent::Overview& overview) {
  const auto self = std::ranges::find_if(overview.nodes, [&](const agent::Overview::Node& node) {
    return node.member.id == overview.own.id;
  });
  return self != overview.nodes.end() ? *self : agent::Overview::Node();
}

}  // namespace

std::string WriteMetrics(const Subject& subject, const agent::Overview* overview) {
  const server::Totals totals = subject.server.totals();
  const cache::Stats stats = subject.cache.stats();
  Families out;
  AddProcess(subject, totals, out);
  AddRequests(totals, out);
  AddCache(stats, subject.usage(), out);
  AddSlabs(stats, totals, out);
  if (overview != nullptr) {
    const agent::Overview::Node self = SelfIn(*overview);
    AddRing(subject.cluster, *overview, self, out);
    AddReplication(subject, self, out);
    if (const ring::MapPtr& map = overview->map) {
      AddZoneClashes(*map, self, out);
      if (const auto& audit = overview->own.audit) AddSurvival(*map, self.member, *audit, out);
    }
  }
  return out.Text();
}

}  // namespace halocache::http
