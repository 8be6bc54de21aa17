#pragma once

#include <cstddef>
#include <cstdint>
#include <optional>
#include <vector>

namespace halocache::cache {

// Sees keys return to a class that evicted them, and tells how much larger the class would have had
// to be to keep them. It remembers nearly all of the latest evictions and ever fewer of the older
// ones, so that a few kilobytes measure every distance about equally well.
class Returns {
 public:
  struct Return {
    std::uint32_t chunks;  // The distance.
    double weight;         // The number of returns that this one stands for.
  };

  // About `width` keys are kept for each doubling of age, up to `reach` evictions. `width` is a
  // power of two. Memory is taken at the first eviction.
  Returns(std::size_t width, std::size_t reach);

  void OnEvict(std::uint64_t hash, std::uint32_t chunks);
  std::optional<Return> OnInsert(std::uint64_t hash, std::uint32_t chunks);

 private:
  struct Departure {
    std::uint32_t fingerprint = 0;  // 0 in an empty place.
    std::uint32_t evictions = 0;
    std::uint32_t flow = 0;
  };

  Departure& PlaceOf(std::uint64_t hash);

  const std::size_t width_;
  const unsigned rows_;  // Each takes half as many keys as the one before, so keeps them longer.
  std::vector<Departure> departures_;
  std::uint32_t evictions_ = 0;
  std::uint32_t flow_ = 0;  // Chunks in plus chunks out, which runs on while the class is resized.
};

}  // namespace halocache::cache
