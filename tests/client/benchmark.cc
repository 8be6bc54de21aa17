// The CPU that this process spends on a get and on a multi-get, beside libmemcached's.
//
// usage: client_benchmark [SEED]    The default is the cluster that tools/run starts.
//
// Both libraries read the same keys straight from their owners: only keys that libmemcached's hash
// happens to give to the true owner are used. They take turns, and each figure is a median.

#include <libmemcached/memcached.h>

#include <algorithm>
#include <cstdlib>
#include <ctime>
#include <functional>
#include <iostream>
#include <numeric>
#include <random>

#include "absl/strings/str_format.h"
#include "client/map_watcher.h"
#include "halocache/client.h"

namespace halocache::client {
namespace {

constexpr std::size_t kKeys = 1000;
constexpr int kRounds = 41;
constexpr std::chrono::milliseconds kTurn{15};

using Batch = std::span<const std::string>;
// Reads the keys, and returns the total size of their values.
using Read = std::function<std::size_t(Batch)>;

void Require(bool condition, const std::string& otherwise) {
  if (condition) return;
  std::cerr << "client_benchmark: " << otherwise << std::endl;
  std::_Exit(1);
}

class Libmemcached {
 public:
  Libmemcached(const Topology& topology, bool binary) {
    memcached_result_create(handle_, &result_);
    memcached_behavior_set(handle_, MEMCACHED_BEHAVIOR_BINARY_PROTOCOL, binary);
    memcached_behavior_set(handle_, MEMCACHED_BEHAVIOR_TCP_NODELAY, 1);
    for (const Node& node : topology.nodes()) {
      memcached_server_add(handle_, node.address.host().c_str(), node.address.port());
    }
  }
  ~Libmemcached() {
    memcached_result_free(&result_);
    memcached_free(handle_);
  }

  std::size_t NodeOf(const std::string& key) const {
    return memcached_generate_hash(handle_, key.data(), key.size());
  }

  // Its cheapest way, for one key too: every value passes through one reused buffer.
  std::size_t operator()(Batch keys) {
    texts_.clear();
    sizes_.clear();
    for (const std::string& key : keys) {
      texts_.push_back(key.data());
      sizes_.push_back(key.size());
    }
    memcached_return_t code = memcached_mget(handle_, texts_.data(), sizes_.data(), keys.size());
    std::size_t bytes = 0;
    while (memcached_fetch_result(handle_, &result_, &code) != nullptr) {
      bytes += memcached_result_length(&result_);
    }
    return bytes;
  }

 private:
  memcached_st* handle_ = memcached_create(nullptr);
  memcached_result_st result_{};  // One that it had allocated, it would free after each read.
  std::vector<const char*> texts_;
  std::vector<std::size_t> sizes_;
};

std::size_t SizeOf(const Lookup& found) {
  return found.ok() && *found ? (*found)->value.size() : 0;
}

std::size_t ReadBlocking(Client& client, Batch keys, std::vector<Lookup>& results) {
  if (keys.size() == 1) return SizeOf(client.Get(keys.front()));
  std::size_t bytes = 0;
  client.MultiGet(keys, results);
  for (const Lookup& found : results) bytes += SizeOf(found);
  return bytes;
}

// A call for each key, all under way at once.
std::size_t ReadAsync(Client& client, Batch keys) {
  std::vector<Future<Lookup>> futures;
  for (const std::string& key : keys) futures.push_back(client.GetAsync(key));
  std::size_t bytes = 0;
  for (; !futures.empty(); futures.pop_back()) bytes += SizeOf(futures.back().Get());
  return bytes;
}

// User and system time, of all threads.
double CpuMicrosecondsPerRead(const Read& read, Batch keys, std::size_t batch, std::size_t bytes) {
  const std::clock_t before = std::clock();
  std::size_t reads = 0;
  for (const Instant end = Clock::now() + kTurn; Clock::now() < end; ++reads) {
    Require(read(keys.subspan(reads * batch % keys.size(), batch)) == batch * bytes,
            "a read missed");
  }
  return 1e6 * static_cast<double>(std::clock() - before) / CLOCKS_PER_SEC / reads;
}

void Compare(Client& client, const std::vector<Read>& readers, Batch keys, std::size_t batch,
             std::size_t bytes) {
  for (const std::string& key : keys) {
    const absl::Status stored = client.Set(key, std::string(bytes, 'v'));
    Require(stored.ok(), stored.ToString());
  }
  std::vector<std::vector<double>> samples(readers.size());
  std::vector<std::size_t> order(readers.size());
  std::iota(order.begin(), order.end(), 0);
  for (int round = 0; round < kRounds; ++round) {
    // A turn inherits the last one's placing of threads on cores.
    std::shuffle(order.begin(), order.end(), std::mt19937(round));
    for (const std::size_t i : order) {
      samples[i].push_back(CpuMicrosecondsPerRead(readers[i], keys, batch, bytes));
    }
  }
  std::vector<double> medians;
  for (std::vector<double>& sample : samples) {
    std::sort(sample.begin(), sample.end());
    medians.push_back(sample[kRounds / 2]);
  }
  absl::PrintF("%5d %6d %10.1f %10.1f %10.1f %6.2f %10.1f %10.1f\n", batch, bytes, medians[0],
               medians[1], medians[2], medians[0] / std::min(medians[1], medians[2]), medians[3],
               medians[4]);
}

std::shared_ptr<const Topology> TopologyAt(const std::string& seed) {
  MapWatcher watcher({net::HostPort::Parse(seed).value()}, "benchmark", {});
  const absl::Status status = watcher.AwaitMap(std::chrono::seconds(5));
  Require(status.ok(), status.ToString());
  return watcher.topology();
}

void Benchmark(const std::string& seed) {
  const auto connected = Client::Connect({.seeds = {seed}});
  Require(connected.ok(), connected.status().ToString());
  Client& client = **connected;
  const std::shared_ptr<const Topology> topology = TopologyAt(seed);
  Libmemcached text(*topology, /*binary=*/false);
  Libmemcached binary(*topology, /*binary=*/true);

  std::vector<std::string> keys;
  for (int number = 0; keys.size() < kKeys; ++number) {
    const std::string key = absl::StrFormat("benchmark:%06d", number);
    if (topology->HoldersOf(ring::PositionOf(key))[0] == text.NodeOf(key)) keys.push_back(key);
  }
  std::vector<Lookup> reused;
  const auto read_afresh = [&](Batch batch) {
    std::vector<Lookup> results;
    return ReadBlocking(client, batch, results);
  };
  const std::vector<Read> readers = {
      [&](Batch batch) { return ReadBlocking(client, batch, reused); }, std::ref(text),
      std::ref(binary), read_afresh, [&](Batch batch) { return ReadAsync(client, batch); }};
  std::cout << "Microseconds of client CPU for each read of so many keys\n"
               " keys  bytes  halocache   lib text lib binary  ratio not reused   GetAsync\n";
  for (const std::size_t bytes : {100, 10'000}) {
    for (const std::size_t batch : {1, 10, 100}) Compare(client, readers, keys, batch, bytes);
  }
  Require(client.epoch() == static_cast<std::uint64_t>(topology->epoch()),
          "the ring changed meanwhile; start the nodes with --balance off");
}

}  // namespace
}  // namespace halocache::client

int main(int argc, char** argv) {
  halocache::client::Benchmark(argc > 1 ? argv[1] : "127.0.0.1:11311");
}
