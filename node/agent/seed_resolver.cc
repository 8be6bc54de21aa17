#include "node/agent/seed_resolver.h"

#include <algorithm>
#include <condition_variable>
#include <mutex>
#include <string>
#include <thread>
#include <utility>

#include "absl/strings/str_cat.h"
#include "proto/logging/logging.h"

namespace halocache::agent {

struct SeedResolver::Shared {
  struct Seed {
    net::HostPort name;
    std::vector<net::Address> addresses;
    bool failing = false;
  };

  void Run(const std::vector<net::HostPort>& names) {
    std::vector<Seed> seeds(names.size());
    std::ranges::transform(names, seeds.begin(), [](const auto& name) { return Seed{name}; });
    std::unique_lock lock(mutex);
    while (!stopping) {
      lock.unlock();
      std::vector<ring::Address> all;
      std::vector<std::string> failures;
      for (Seed& seed : seeds) LookUp(seed, all, failures);
      std::ranges::sort(all);
      all.erase(std::unique(all.begin(), all.end()), all.end());

      lock.lock();
      result = std::move(all);
      warnings = std::move(failures);
      wanted = false;
      wake.wait(lock, [&] { return wanted || stopping; });
    }
  }

  static void LookUp(Seed& seed, std::vector<ring::Address>& all,
                     std::vector<std::string>& failures) {
    absl::StatusOr<std::vector<net::Address>> found = net::Resolve(seed.name);
    if (!found.ok() && !seed.failing) {
      failures.push_back(absl::StrCat(found.status().message()) +
                         "; this seed will be tried again");
    }
    seed.failing = !found.ok();
    if (found.ok()) seed.addresses = *std::move(found);
    for (const net::Address& address : seed.addresses) all.push_back(address.ToString());
  }

  std::mutex mutex;
  std::condition_variable wake;
  bool wanted = true;
  bool stopping = false;
  std::optional<std::vector<ring::Address>> result;
  std::vector<std::string> warnings;  // Logged by Take: the thread may outlive the logger.
};

SeedResolver::SeedResolver(std::vector<net::HostPort> seeds) : shared_(std::make_shared<Shared>()) {
  if (seeds.empty()) return;
  std::thread([shared = shared_, seeds = std::move(seeds)] { shared->Run(seeds); }).detach();
}

SeedResolver::~SeedResolver() {
  const std::lock_guard lock(shared_->mutex);
  shared_->stopping = true;
  shared_->wake.notify_one();
}

void SeedResolver::Refresh() {
  const std::lock_guard lock(shared_->mutex);
  shared_->wanted = true;
  shared_->wake.notify_one();
}

std::optional<std::vector<ring::Address>> SeedResolver::Take() {
  const std::lock_guard lock(shared_->mutex);
  for (const std::string& warning : std::exchange(shared_->warnings, {})) {
    logging::Log(ring::Severity::kWarning, warning);
  }
  return std::exchange(shared_->result, std::nullopt);
}

}  // namespace halocache::agent
