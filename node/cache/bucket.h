#pragma once

#include <cstdint>

#include "node/cache/ids.h"

#if defined(__SSE2__)
#include <emmintrin.h>
#elif defined(__ARM_NEON)
#include <arm_neon.h>
#endif

namespace halocache::cache {

// One cache line of the index: twelve chunks, each with a byte of its key's hash.
struct alignas(64) Bucket {
  static constexpr unsigned kSlots = 12;
  static constexpr std::uint8_t kEmpty = 0;

  // Bit i of the result says that slot i has `tag`.
  [[gnu::always_inline]] unsigned Match(std::uint8_t tag) const {
#if defined(__SSE2__)
    const __m128i line = _mm_load_si128(reinterpret_cast<const __m128i*>(this));
    const __m128i equal = _mm_cmpeq_epi8(line, _mm_set1_epi8(static_cast<char>(tag)));
    return _mm_movemask_epi8(equal) & ((1U << kSlots) - 1);
#elif defined(__ARM_NEON) && defined(__aarch64__)
    const uint8x16_t bits = {1, 2, 4, 8, 16, 32, 64, 128, 1, 2, 4, 8, 0, 0, 0, 0};
    const uint8x16_t line = vld1q_u8(reinterpret_cast<const std::uint8_t*>(this));
    const uint8x16_t equal = vandq_u8(vceqq_u8(line, vdupq_n_u8(tag)), bits);
    return vaddv_u8(vget_low_u8(equal)) | vaddv_u8(vget_high_u8(equal)) << 8;
#else
    return MatchPortably(tag);
#endif
  }

  [[gnu::always_inline]] unsigned MatchPortably(std::uint8_t tag) const {
    unsigned slots = 0;
    for (unsigned slot = 0; slot < kSlots; ++slot) slots |= (tags[slot] == tag ? 1U : 0U) << slot;
    return slots;
  }

  std::uint8_t tags[kSlots];
  std::uint32_t overflow;  // The keys that found this bucket full, and went on to another.
  ChunkId chunks[kSlots];
};
static_assert(sizeof(Bucket) == 64);

}  // namespace halocache::cache
