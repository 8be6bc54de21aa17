#pragma once

#include <string_view>

#include "tests/fuzz/input.h"

// Each target gives an input to some parsers, and aborts if they break a promise.
namespace halocache::fuzz {

void FuzzText(const Input& input);
void FuzzMeta(const Input& input);
void FuzzBinary(const Input& input);
void FuzzReplies(const Input& input);
void FuzzLog(const Input& input);
void FuzzRing(const Input& input);
void FuzzTrace(const Input& input);

using Target = void (*)(const Input&);

// Null if there is none.
Target TargetNamed(std::string_view name);

}  // namespace halocache::fuzz
