#include "node/server/admin/control.h"

#include <algorithm>
#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "absl/strings/numbers.h"
#include "absl/strings/str_cat.h"
#include "absl/strings/str_join.h"
#include "absl/strings/str_split.h"
#include "node/protocol/reply.h"
#include "node/server/admin/key_dump.h"
#include "node/server/admin/stats_report.h"
#include "node/server/execute/executor.h"
#include "spdlog/spdlog.h"

namespace halocache::server {
namespace {

using net::Buffer;
using protocol::Command;
using protocol::Op;
using protocol::Status;

Continuation DumpKeys(const Command& command, Shared& shared, Buffer& out) {
  if (!shared.settings.dump_enabled) {
    out.Append("ERROR metadump not allowed\r\n");
    return {};
  }
  ClassSet classes;
  for (const absl::string_view word : absl::StrSplit(std::string(command.text), ',')) {
    std::size_t number = 0;
    if (word == "all" || word == "hash") {
      classes.set();
    } else if (absl::SimpleAtoi(word, &number) && number >= 1 && number <= classes.size()) {
      classes.set(number - 1);
    } else {
      out.Append("BADCLASS invalid class id\r\n");
      return {};
    }
  }
  return DumpMetadata(shared.cache, classes);
}

// In the format of ElastiCache's discovery.
std::string ListNodes(const Command& command, const ring::RoutingTable& table, int socket) {
  std::vector<ring::Route> routes = table.Nodes();
  if (routes.empty()) {
    const net::Address local = net::Address::LocalOf(socket);
    routes.push_back({.host = local.host(), .ip = local.host(), .client_port = local.port()});
  }
  const std::string nodes =
      absl::StrJoin(routes, " ", [](std::string* text, const ring::Route& route) {
        absl::StrAppend(text, route.host, "|", route.ip, "|", route.client_port);
      });
  const auto version =
      std::min<std::uint64_t>(static_cast<std::uint64_t>(table.epoch()) + 1, INT32_MAX);
  const std::string body = absl::StrCat(version, "\n", nodes, "\n");
  return absl::StrCat(command.key.empty() ? "CONFIG cluster" : "VALUE " + std::string(command.key),
                      " 0 ", body.size(), "\r\n", body, "\r\nEND");
}

std::string SetMemoryLimit(std::uint64_t mebibytes, cache::Cache& cache) {
  if (mebibytes < 8) return "MEMLIMIT_TOO_SMALL cannot set maxbytes to less than 8m";
  const absl::Status status = cache.SetMemoryLimit(mebibytes << 20);
  if (!status.ok()) return absl::StrCat("MEMLIMIT_ADJUST_FAILED ", status.message());
  spdlog::info("the memory limit is now {} MiB", mebibytes);
  return "OK";
}

std::string MovePage(std::uint64_t from, std::uint64_t to, cache::Cache& cache) {
  const std::size_t classes = cache.geometry().classes().size();
  if (from > classes || to > classes) return "BADCLASS invalid src or dst class id";
  std::optional<cache::ClassId> donor;
  if (from != 0) donor = from - 1;
  return cache.MovePage(donor, to - 1) ? "OK" : "NOSPARE source class has no spare pages";
}

std::string RefreshCertificates(Shared& shared) {
  if (!shared.settings.tls.enabled) return "Error TLS not enabled";
  const absl::Status status = shared.access.tls.Load();
  if (status.ok()) return "OK";
  const std::string cause(status.message());
  spdlog::warn("kept the old certificates: {}", cause);
  return "ERROR " + cause;
}

}  // namespace

Continuation Control::Run(const Command& command, Connection& connection, Buffer& out) {
  if (command.op == Op::kStats) {
    return ReportStats(command, shared_, {router_, sockets_.uses_io_uring(), connection.fd()}, out);
  }
  if (command.op == Op::kFlush) return Flush(command, connection, out);
  if (command.op == Op::kDumpKeys) return DumpKeys(command, shared_, out);
  if (command.op == Op::kShutdown && shared_.settings.shutdown_enabled) {
    shared_.hooks.shut_down();
    return [](Buffer&) { return Progress::kFinished; };
  }
  protocol::WriteOutcome(command, Status::kOk, RunSimple(command, connection.fd()), out);
  return {};
}

bool Control::LogIn(const Command& command, int fd, Buffer& out) {
  counters_.Add(Count::kLogins);
  if (shared_.access.passwords->Admit(command.key, command.value)) {
    protocol::WriteOutcome(command, Status::kOk, "STORED", out);
    return true;
  }
  counters_.Add(Count::kFailedLogins);
  spdlog::debug("<{} failed to log in, from {}", fd, net::Address::PeerOf(fd).ToString());
  protocol::WriteOutcome(command, Status::kDenied, "CLIENT_ERROR authentication failure", out);
  return false;
}

Continuation Control::Flush(const Command& command, Connection& connection, Buffer& out) {
  counters_.Add(Count::kFlushes);
  if (!shared_.settings.flush_enabled) {
    protocol::WriteOutcome(command, Status::kDenied, "CLIENT_ERROR flush_all not allowed", out);
    return {};
  }
  const cache::UnixTime time = command.ttl == 0 ? 0 : ExpiryOf(command.ttl, shared_.cache.now());
  if (!shared_.settings.cluster) {
    shared_.cache.FlushAt(time);
    protocol::WriteOutcome(command, Status::kOk, "OK", out);
    return {};
  }

  const auto outcome = std::make_shared<std::optional<absl::Status>>();
  shared_.hooks.flush_cluster(std::chrono::sys_seconds(std::chrono::seconds(time)),
                              [outcome, weak_loop = loop_,
                               waiter = connection.weak_from_this()](const absl::Status& status) {
                                const std::shared_ptr<EventLoop> loop = weak_loop.lock();
                                if (!loop) return;
                                loop->Post([outcome, status, waiter, &loop = *loop] {
                                  *outcome = status;
                                  if (const auto handler = waiter.lock()) loop.Soon(*handler);
                                });
                              });
  return [outcome, &command](Buffer& output) {
    if (!*outcome) return Progress::kWaits;
    const absl::Status& status = **outcome;
    protocol::WriteOutcome(command, status.ok() ? Status::kOk : Status::kUnavailable,
                           status.ok() ? "OK" : absl::StrCat("SERVER_ERROR ", status.message()),
                           output);
    return Progress::kNeedsInput;
  };
}

// Runs a command whose whole reply is the text returned.
std::string Control::RunSimple(const Command& command, int fd) {
  switch (command.op) {
    case Op::kVerbosity:
      shared_.verbosity = static_cast<int>(std::min<std::uint64_t>(command.delta, 2));
      SetLogVerbosity(shared_.verbosity);
      return "OK";
    case Op::kAutomove:
      shared_.cache.set_automove(command.delta != 0);
      return "OK";
    case Op::kMemoryLimit:
      return SetMemoryLimit(command.delta, shared_.cache);
    case Op::kMovePage:
      return MovePage(command.initial, command.delta, shared_.cache);
    case Op::kListNodes:
      return ListNodes(command, router_.table(), fd);
    case Op::kRefreshCertificates:
      return RefreshCertificates(shared_);
    case Op::kShutdown:
      return "ERROR: shutdown not enabled";
    default:
      return "ERROR";
  }
}

void SetLogVerbosity(int verbosity) {
  spdlog::set_level(verbosity == 0   ? spdlog::level::info
                    : verbosity == 1 ? spdlog::level::debug
                                     : spdlog::level::trace);
}

}  // namespace halocache::server
