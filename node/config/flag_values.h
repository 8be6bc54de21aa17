#pragma once

#include <chrono>
#include <cstdint>
#include <initializer_list>
#include <string>
#include <string_view>
#include <utility>

#include "absl/status/status.h"
#include "absl/strings/numbers.h"
#include "absl/strings/str_cat.h"

// Readers of a flag's value. Each says in its error what it takes.
namespace halocache::node {

template <typename T>
absl::Status ReadNumber(const std::string& text, std::int64_t least, std::int64_t most, T& number) {
  std::int64_t value = 0;
  if (!absl::SimpleAtoi(text, &value) || value < least || value > most) {
    return absl::InvalidArgumentError(
        absl::StrCat("it takes a whole number from ", least, " to ", most));
  }
  number = static_cast<T>(value);
  return absl::OkStatus();
}

template <typename T>
absl::Status ReadChoice(const std::string& text,
                        std::initializer_list<std::pair<std::string_view, T>> choices, T& choice) {
  std::string names;
  for (const auto& [name, value] : choices) {
    if (name == text) {
      choice = value;
      return absl::OkStatus();
    }
    names.append(names.empty() ? "" : ", ").append(name);
  }
  return absl::InvalidArgumentError("it takes one of " + names);
}

template <typename T, typename Value>
absl::Status Set(T& field, Value&& value) {
  field = std::forward<Value>(value);
  return absl::OkStatus();
}

// A number of `unit_bytes`, or of what a suffix k, m or g says.
absl::Status ReadBytes(const std::string& text, std::size_t unit_bytes, std::size_t least,
                       std::size_t most, std::size_t& bytes);

absl::Status ReadDuration(const std::string& text, std::chrono::milliseconds least,
                          std::chrono::milliseconds most, std::chrono::milliseconds& duration);

// The name of a node, a cluster or a zone.
absl::Status ReadName(const std::string& text, std::string& name);

// Refuses what memcached has and this does not.
absl::Status Lacks(std::string_view feature);

}  // namespace halocache::node
