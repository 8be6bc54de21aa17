#pragma once

#include <string>
#include <string_view>

#include "node/protocol/command.h"

// What must hold of a node's commands and results, whichever parser they came from.
namespace halocache::fuzz {

// All that the key's owner acts on, as Note records it.
std::string MeaningOf(const protocol::Command& command);

// A keyed command must reach its owner unchanged.
void CheckForwarding(const protocol::Command& command);

// Return the reply that a client is sent, which must be well formed.
std::string CheckedReply(const protocol::Command& command, const protocol::Result& result,
                         std::string_view value);
std::string CheckedKnownReply(const protocol::Command& command);

}  // namespace halocache::fuzz
