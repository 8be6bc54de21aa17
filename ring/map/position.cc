#include "ring/map/position.h"

#define XXH_INLINE_ALL
#include <xxhash.h>

namespace halocache::ring {

Position PositionOf(std::string_view key) { return Position{XXH3_64bits(key.data(), key.size())}; }

}  // namespace halocache::ring
