#pragma once

#include <cstdint>
#include <span>
#include <string_view>

// A verifiable value is a stamp, which tells writes of one key apart, and then bytes that follow
// from the key, the stamp and the length. So another key's value fails the check, and so do a
// truncated one and a mix of two writes. Values under 16 bytes have no stamp.
namespace halocache::bench {

void FillVerifiable(std::string_view key, std::uint64_t stamp, std::span<char> value);
bool Verify(std::string_view key, std::string_view value);

}  // namespace halocache::bench
