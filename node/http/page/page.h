#pragma once

namespace halocache::http {

// The ring page, with its style and its script inside.
extern const char* const kPage;
extern const char* const kPageScriptSha256;  // In hexadecimal.

}  // namespace halocache::http
