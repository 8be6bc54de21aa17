#include <gtest/gtest.h>

#include <random>
#include <thread>

#include "tests/node/cache/test_cache.h"

namespace halocache::cache {
namespace {

// Returns the value as it is read after the key's lock has been let go, from `skipped` on.
std::optional<std::string> Borrow(Cache& cache, std::string_view key, std::size_t skipped = 0) {
  std::optional<Loan> loan;
  if (const Entry entry(cache, cache.KeyOf(key)); entry) entry.Lend(loan);
  if (!loan) return std::nullopt;
  std::this_thread::yield();
  std::string value(loan->size(), '-');
  loan->CopyTo(value.data(), skipped);
  return value;
}

TEST(Loan, CopiesOnlyWhatIsLeftToSend) {
  TestCache cache({.memory_bytes = 8 * kMiB});
  std::string value;
  while (value.size() < Loan::kMinBytes) value += Numbered(" ", value.size());
  ASSERT_TRUE(cache.Set("k", {.value = value}));
  for (std::size_t skipped = 0; skipped <= value.size(); skipped += 97) {
    ASSERT_EQ(Borrow(*cache, "k", skipped), std::string(skipped, '-') + value.substr(skipped));
  }
}

TEST(Loan, OutlastsOverwritesEvictionsAndPageMoves) {
  TestCache cache({.memory_bytes = 4 * kMiB});
  int borrowed = 0;
  std::jthread writer([&](const std::stop_token& stop) {
    std::mt19937 random(1);
    while (!stop.stop_requested()) {
      const std::string value(Loan::kMinBytes + random() % 100'000, static_cast<char>(random()));
      cache.Set(Numbered("k", random() % 2 == 0 ? 0 : random() % 100), {.value = value});
      for (int i = 0; i < 20; ++i) cache.Set(Numbered("small", random()), {.value = "v"});
      cache->Maintain();
    }
  });
  for (std::mt19937 random(2); borrowed < 2000;) {
    const auto value = Borrow(*cache, Numbered("k", random() % 2 == 0 ? 0 : random() % 100));
    if (!value) continue;
    ASSERT_EQ(value->find_first_not_of(value->front()), std::string::npos);
    ++borrowed;
  }
}

}  // namespace
}  // namespace halocache::cache
