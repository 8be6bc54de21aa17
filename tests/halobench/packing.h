#pragma once

#include <zlib.h>
#include <zstd.h>

#include <cstddef>
#include <string>
#include <string_view>

// The forms in which a trace's text may be saved.
namespace halocache::bench {

inline std::string Zstd(std::string_view text) {
  std::string packed(ZSTD_compressBound(text.size()), 0);
  packed.resize(ZSTD_compress(packed.data(), packed.size(), text.data(), text.size(), 1));
  return packed;
}

inline std::string Gzip(std::string_view text) {
  constexpr int kSmallestWindowBits = 9;  // Quick to set up.
  constexpr int kWithGzipHeader = 16;
  std::string packed(2 * text.size() + 100, 0);
  z_stream state{.next_in = reinterpret_cast<Bytef*>(const_cast<char*>(text.data())),
                 .avail_in = static_cast<uInt>(text.size()),
                 .next_out = reinterpret_cast<Bytef*>(packed.data()),
                 .avail_out = static_cast<uInt>(packed.size())};
  deflateInit2(&state, 1, Z_DEFLATED, kSmallestWindowBits + kWithGzipHeader, 1, Z_DEFAULT_STRATEGY);
  deflate(&state, Z_FINISH);
  packed.resize(state.total_out);
  deflateEnd(&state);
  return packed;
}

// As UTF-16 or UTF-32, with no byte-order mark.
inline std::string Widen(std::string_view ascii, std::size_t zeros_before,
                         std::size_t zeros_after) {
  std::string wide;
  for (const char c : ascii) wide.append(zeros_before, 0).append(1, c).append(zeros_after, 0);
  return wide;
}

}  // namespace halocache::bench
