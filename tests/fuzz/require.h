#pragma once

#include <algorithm>
#include <cstdio>
#include <cstdlib>
#include <string>
#include <string_view>
#include <type_traits>

// As assert, but in every build. A fuzzer knows no failure but a crash.
#define REQUIRE(...) \
  ((__VA_ARGS__) ? void() : halocache::fuzz::Fail(__FILE__, __LINE__, #__VA_ARGS__))

namespace halocache::fuzz {

[[noreturn]] inline void Fail(const char* file, int line, const char* condition) {
  std::fprintf(stderr, "%s:%d: this does not hold: %s\n", file, line, condition);
  std::abort();
}

// Whether `text` is safe to show on a terminal.
inline bool IsPrintable(std::string_view text) {
  return std::ranges::all_of(text, [](char c) { return c >= ' ' && c <= '~'; });
}

// Adds to a record of what was parsed, so that two such records can be compared.
template <typename... Fields>
void Note(std::string& record, const Fields&... fields) {
  const auto add = [&record]<typename Field>(const Field& field) {
    if constexpr (std::is_scalar_v<Field>) {
      record.append(reinterpret_cast<const char*>(&field), sizeof field);
    } else {
      Note(record, field.size());
      record += field;
    }
  };
  (add(fields), ...);
}

}  // namespace halocache::fuzz
