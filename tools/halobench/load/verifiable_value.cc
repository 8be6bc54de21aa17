#include "tools/halobench/load/verifiable_value.h"

#include <xxhash.h>

#include <cstring>

#include "tools/halobench/workload/random.h"

namespace halocache::bench {
namespace {

constexpr std::size_t kWordBytes = sizeof(std::uint64_t);

// Calls `visit(offset, word, bytes)` for each word of a value, while it returns true.
template <typename Visit>
bool ForEachWord(std::string_view key, std::uint64_t stamp, std::size_t size, Visit visit) {
  const bool stamped = size >= 2 * kWordBytes;
  Random words(XXH3_64bits_withSeed(key.data(), key.size(), size), stamped ? stamp : 0);
  std::uint64_t word = stamped ? stamp : words.Next();
  std::size_t offset = 0;
  for (; offset + kWordBytes <= size; offset += kWordBytes, word = words.Next()) {
    if (!visit(offset, word, kWordBytes)) return false;
  }
  return offset == size || visit(offset, word, size - offset);
}

}  // namespace

void FillVerifiable(std::string_view key, std::uint64_t stamp, std::span<char> value) {
  ForEachWord(key, stamp, value.size(), [value](auto offset, auto word, auto bytes) {
    std::memcpy(&value[offset], &word, bytes);
    return true;
  });
}

bool Verify(std::string_view key, std::string_view value) {
  std::uint64_t stamp = 0;
  value.copy(reinterpret_cast<char*>(&stamp), sizeof stamp);
  return !value.empty() &&
         ForEachWord(key, stamp, value.size(), [value](auto offset, auto word, auto bytes) {
           return std::memcmp(&value[offset], &word, bytes) == 0;
         });
}

}  // namespace halocache::bench
