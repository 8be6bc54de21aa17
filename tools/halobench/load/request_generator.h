#pragma once

#include <cstdint>
#include <string_view>
#include <vector>

#include "tools/halobench/load/load.h"
#include "tools/halobench/workload/random.h"
#include "tools/halobench/workload/zipf.h"

namespace halocache::bench {

// Makes the requests of one connection. They follow from the options and the connection's
// `index` alone, whatever the timing. `options` and `popularity` must outlive it.
class RequestGenerator {
 public:
  RequestGenerator(const LoadOptions& options, const Zipf& popularity, std::uint32_t index);

  bool exhausted() const { return requests_left_ == 0; }

  // Adds the next batch to `connection`, which must have none, and counts it.
  void AddBatch(Connection& connection, LoadCounts& counts);

 private:
  std::string_view NameKey(std::size_t slot, std::uint32_t number);
  void AddSet(Connection& connection, std::size_t slot, std::uint32_t number);

  const LoadOptions* options_;
  const Zipf* popularity_;
  Random random_;
  std::uint64_t requests_left_;
  std::uint32_t next_to_fill_;

  // A slot for each key of a batch. Only the number at its end is ever rewritten.
  std::vector<char> key_text_;
  std::vector<std::string_view> keys_;
};

}  // namespace halocache::bench
