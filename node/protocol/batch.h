#pragma once

#include <array>
#include <cstddef>
#include <forward_list>
#include <memory>
#include <string>
#include <utility>

#include "node/protocol/command.h"

namespace halocache::protocol {

// Commands that were read together. Only the last can be a barrier.
class Batch {
 public:
  static constexpr std::size_t kCapacity = 128;

  std::size_t size() const { return size_; }
  bool full() const {
    return size_ == kCapacity || (size_ > 0 && IsBarrier(commands_[size_ - 1].op));
  }
  const Command& operator[](std::size_t index) const { return commands_[index]; }

  Command& Add() { return *std::construct_at(&commands_[size_++]); }
  void RemoveLast() { --size_; }

  // Keeps text that is not in the input as it stands, such as a decoded key, until Clear.
  std::string_view Keep(std::string text) { return kept_.emplace_front(std::move(text)); }

  void Clear() {
    size_ = 0;
    kept_.clear();
  }

 private:
  std::size_t size_ = 0;
  std::forward_list<std::string> kept_;
  std::array<Command, kCapacity> commands_;
};

}  // namespace halocache::protocol
