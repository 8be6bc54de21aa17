// A tour of the client library.
//
// usage: halocache_example [SEED]    The default is the cluster that tools/run starts.

#include <halocache/client.h>

#include <chrono>
#include <iostream>
#include <thread>

namespace {

using std::chrono::minutes;

absl::StatusOr<std::string> RenderReport() {
  std::cout << "rendering the report\n";
  std::this_thread::sleep_for(std::chrono::milliseconds(200));
  return "all is well";
}

absl::Status Tour(const char* seed) {
  const auto connected = halocache::Client::Connect({.seeds = {seed}});
  if (!connected.ok()) return connected.status();
  halocache::Client& cache = **connected;

  if (absl::Status stored = cache.Set("greeting", "hello", {.ttl = minutes(5)}); !stored.ok()) {
    return stored;
  }
  for (const halocache::Lookup& found : cache.MultiGet({"greeting", "no such key"})) {
    if (!found.ok()) return found.status();
    std::cout << (found->has_value() ? (*found)->value : "(a miss)") << '\n';
  }

  // This goes on while the report is fetched.
  auto counting = cache.IncrementAsync("visits", 1, {.initial = 1});

  // However many programs ask at once, one renders it.
  const absl::StatusOr<halocache::Item> report =
      cache.GetOrCompute("report", RenderReport, {.ttl = minutes(1)});
  if (!report.ok()) return report.status();
  std::cout << "report: " << report->value << '\n';

  const absl::StatusOr<std::uint64_t> visits = counting.Get();
  if (visits.ok()) std::cout << "visit " << *visits << '\n';
  return visits.status();
}

}  // namespace

int main(int argc, char** argv) {
  const absl::Status status = Tour(argc > 1 ? argv[1] : "127.0.0.1:11311");
  if (!status.ok()) std::cerr << status << '\n';
  return status.ok() ? 0 : 1;
}
