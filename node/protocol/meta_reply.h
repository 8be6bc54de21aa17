#pragma once

#include "node/protocol/command.h"
#include "node/protocol/fields.h"

// Replies for results that are no errors: those are the same as the classic commands'.
namespace halocache::protocol::meta {

// Returns where the value goes, if there is one.
char* WriteReply(const Command& command, const Result& result, Buffer& out);

void WriteDebugReply(const Command& command, const Result& result, Buffer& out);

}  // namespace halocache::protocol::meta
