#pragma once

#include <string_view>

#include "node/protocol/command.h"
#include "node/protocol/words.h"

namespace halocache::protocol {

// Fills in `command` from a text line that names no key, or that is no command at all.
void ParseControl(std::string_view verb, Words words, Command& command);

}  // namespace halocache::protocol
