#pragma once

#include <cstddef>
#include <cstdint>
#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "replication/log/log.h"
#include "replication/log/reader.h"
#include "replication/log/record.h"

// Changes that can be checked wherever they arrive, and a sink that checks them.
namespace halocache::replication {

inline constexpr Salt kSalt{0x0123456789abcdef};
inline constexpr std::string_view kKey = "key";
inline constexpr std::size_t kSmallestRecord = RecordBytes(kKey.size(), 0);

inline std::string ValueOf(std::uint64_t number, std::size_t size) {
  std::string value(size, '\0');
  // A period that divides no power of two shows bytes that have landed in the wrong place.
  for (std::size_t i = 0; i < size; ++i) value[i] = static_cast<char>((number + i) % 251);
  return value;
}

// Appends a record of exactly `bytes`, whose CAS is `number`.
inline LogPosition AppendNumbered(Log::Writer& writer, std::uint64_t number, std::size_t bytes) {
  const std::string value = ValueOf(number, bytes - kSmallestRecord);
  return writer.Append({.kind = Kind::kStored, .cas = number, .key = kKey, .value = value});
}

struct Recorder final : LogReader::Sink {
  void Apply(std::span<Change> changes) override {
    for (const Change& change : changes) {
      numbers.push_back(change.cas);
      damaged += change.key != kKey || change.value != ValueOf(change.cas, change.value.size());
    }
  }
  bool ApplyControl(std::string_view control) override {
    if (takes_controls)
      controls.push_back(std::string(control) + " after " + std::to_string(numbers.size()));
    return takes_controls;
  }

  // Whether it has been given just the changes 0 to `count` - 1, in order and intact.
  bool HoldsFirst(std::size_t count) const {
    for (std::size_t i = 0; i < numbers.size(); ++i) {
      if (numbers[i] != i) return false;
    }
    return numbers.size() == count && damaged == 0;
  }

  std::vector<std::uint64_t> numbers;
  std::size_t damaged = 0;
  std::vector<std::string> controls;
  bool takes_controls = true;
};

// What has been published from `position` on, across the end of the region.
inline std::string Published(const Log& log, LogPosition position) {
  std::string bytes;
  for (std::string_view run; !(run = log.BytesFrom(position + bytes.size())).empty();) bytes += run;
  return bytes;
}

}  // namespace halocache::replication
