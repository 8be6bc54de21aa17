#pragma once

#include <functional>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "node/cache/storage.h"

namespace halocache::cache {

// Lists some of a cache's keys for another node, the most valuable first: in one pass over the
// index for each of a few bands of scores. The first pass marks the items that it leaves for later,
// so each is listed once however its score changes. A key that is written meanwhile may be left
// out.
//
// As the marks are in the items, a new listing spoils any earlier one. Call with no lock held.
class Listing {
 public:
  using Filter = std::function<bool(std::string_view key)>;

  Listing(Storage& storage, Filter filter);

  // Looks at a few hundred items, and adds the keys of some. Returns false if they were the last.
  bool Step(std::vector<std::string>& keys);

 private:
  // Shows `visit` the items of one segment of the index, and returns where the next starts, or 0.
  template <typename Visitor>
  Hash Visit(Hash segment, Visitor visit);

  Storage& storage_;
  const Filter filter_;
  std::vector<Score> bars_;  // An item is listed if it scores above the last of these, if any.
  bool first_pass_ = true;
  Hash cursor_ = 0;
  std::vector<ChunkId> chunks_;
};

}  // namespace halocache::cache
