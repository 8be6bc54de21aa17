#pragma once

#include <cstdint>
#include <string_view>

namespace halocache::cache {

// A hash of the part of a key that a programmer wrote: its words up to the first random one,
// without any digits. "user:17:cart" and "user:4:cart" have one stem, and "user:4:name" another.
// A key with no such word has its length for a stem.
std::uint32_t StemOf(std::string_view key);

}  // namespace halocache::cache
