#include "tests/fuzz/input.h"

#include <algorithm>
#include <charconv>
#include <cstdint>
#include <utility>

namespace halocache::fuzz {
namespace {

constexpr std::size_t kMaxExpandedBytes = 80 << 10;

std::uint8_t TakeSetting(std::string_view& bytes) {
  if (bytes.empty()) return 0;
  const char setting = bytes.front();
  bytes.remove_prefix(1);
  return static_cast<std::uint8_t>(setting - '0');
}

std::string Expand(std::string_view bytes) {
  std::string expanded;
  while (true) {
    const std::size_t open = bytes.find("<<");
    const std::size_t colon = bytes.find(':', open);
    const std::size_t close = bytes.find(">>", colon);
    if (close == std::string_view::npos) return expanded.append(bytes);
    expanded += bytes.substr(0, open);
    std::size_t count = 0;
    std::from_chars(&bytes[open + 2], &bytes[colon], count);
    const std::string_view text = bytes.substr(colon + 1, close - colon - 1);
    for (; count > 0 && !text.empty() && expanded.size() < kMaxExpandedBytes; --count) {
      expanded += text;
    }
    bytes.remove_prefix(close + 2);
  }
}

}  // namespace

Input::Input(std::string_view bytes)
    : variant_(TakeSetting(bytes)), stride_(TakeSetting(bytes)), payload_(Expand(bytes)) {}

std::vector<std::string_view> Input::Cut(std::string_view bytes, std::size_t most) const {
  const std::size_t size = 1 + stride_ + bytes.size() / most;
  std::vector<std::string_view> pieces;
  for (std::size_t at = 0; at < bytes.size(); at += size) pieces.push_back(bytes.substr(at, size));
  return pieces;
}

void Arrived::Become(std::string_view front, std::string_view back) {
  std::vector<char> bytes;
  bytes.reserve(front.size() + back.size());
  bytes.insert(bytes.end(), front.begin(), front.end());
  bytes.insert(bytes.end(), back.begin(), back.end());
  bytes_ = std::move(bytes);
}

}  // namespace halocache::fuzz
