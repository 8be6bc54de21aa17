#pragma once

#include <cstdint>
#include <optional>
#include <string_view>

#include "node/protocol/batch.h"
#include "node/protocol/words.h"

namespace halocache::protocol {

// Fills in `command` from the line of the meta command m`verb`. Returns the size of the value that
// follows the line, if one does, even when the command has become an error.
std::optional<std::uint32_t> ParseMeta(char verb, Words words, Command& command, Batch& batch);

}  // namespace halocache::protocol
