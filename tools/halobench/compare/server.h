#pragma once

#include <cstdint>
#include <memory>
#include <string>
#include <vector>

#include "absl/functional/function_ref.h"
#include "absl/status/statusor.h"
#include "tools/halobench/compare/port_pool.h"
#include "tools/halobench/compare/process.h"
#include "tools/halobench/wire/stats.h"

namespace halocache::bench {

// Something to measure.
struct Contender {
  enum class Kind : std::uint8_t { kHalocached, kMemcached, kTwemproxy, kLimit };

  Kind kind;
  std::string name;
  std::string program;
  std::vector<std::string> flags;  // The user's own. Those of twemproxy are for its memcached.
  std::string backend;             // twemproxy's memcached.
};

// How every contender is run for a shape.
struct Setup {
  std::uint32_t memory_mib = 1024;  // Of each process.
  std::uint32_t keys = 0;           // Stored before anything is measured.
  std::uint32_t value_bytes = 100;
  std::uint32_t connections = 0;  // The most at once, if that is above the usual limit.
  bool tls = false;
  bool tuned = true;           // Whether memcached gets the flags that make it fastest.
  std::uint32_t nodes = 0;     // In a ring, or behind twemproxy. 0 is a lone cache.
  std::uint32_t replicas = 2;  // In a ring.

  bool operator==(const Setup&) const = default;
};

// A contender's processes, on free ports of loopback. Destroying it kills them.
class Server {
 public:
  // Returns once it serves.
  static absl::StatusOr<std::unique_ptr<Server>> Start(const Contender& contender,
                                                       const Setup& setup, int core);

  // Starts one more node for a ring of halocached, and returns its address without waiting for it.
  absl::StatusOr<std::string> AddNode(int core);

  // Polls `is_done`. Fails on an interrupt, if a process ends, or after a minute.
  absl::Status Await(const std::string& what, absl::FunctionRef<bool()> is_done) const;
  absl::Status CheckAlive() const;

  const Contender& contender() const { return contender_; }
  const std::string& address() const { return address_; }
  const Access& access() const { return access_; }

  // One of the `stats` of the process at address().
  absl::StatusOr<double> Stat(const std::string& name) const;

  // Summed over the processes.
  double cpu_seconds() const;
  std::uint64_t resident_bytes() const;

 private:
  using Words = std::vector<std::string>;

  Server(Contender contender, const Setup& setup, int core);

  absl::Status MakeCertificate();
  absl::Status Launch();
  absl::Status LaunchRing();
  absl::Status LaunchTwemproxy();
  absl::Status AwaitListener(const std::string& address) const;
  absl::Status Spawn(const std::string& program, const std::vector<Words>& flags, int core);
  absl::StatusOr<std::string> KeepFile(const absl::StatusOr<std::string>& content);
  Words CacheFlags(const std::string& port) const;
  Words MemcachedFlags() const;
  Words RingFlags(const std::string& cluster_port) const;

  const Contender contender_;
  const Setup setup_;
  const int core_;
  std::string port_;
  std::string address_;
  Access access_;
  std::string certificate_path_;
  std::string seeds_;
  PortPool ports_;
  std::vector<MemoryFile> files_;
  std::vector<std::unique_ptr<Process>> processes_;
};

}  // namespace halocache::bench
