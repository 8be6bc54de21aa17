#pragma once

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

  explicit Batch(std::size_t capacity = kCapacity)  // Or less.
      : capacity_(capacity), commands_(std::make_unique<Command[]>(capacity)) {}

  std::size_t capacity() const { return capacity_; }
  std::size_t size() const { return size_; }
  bool full() const {
    return size_ == capacity_ || (size_ > 0 && IsBarrier(commands_[size_ - 1].op));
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
  const std::size_t capacity_;
  const std::unique_ptr<Command[]> commands_;
  std::size_t size_ = 0;
  std::forward_list<std::string> kept_;
};

}  // namespace halocache::protocol
