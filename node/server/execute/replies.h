#pragma once

#include <algorithm>
#include <cstddef>
#include <optional>

#include "node/cache/entry.h"
#include "proto/debug/dcheck.h"
#include "proto/net/buffer.h"
#include "replication/log/record.h"

namespace halocache::server {

// Replies as they are written, with the two things that sending them may need: the followers'
// confirmation, and a large value that still lies in the cache. Whoever sends them makes one for a
// short run of commands, and deals with both.
class Replies {
 public:
  explicit Replies(net::Buffer& bytes) : bytes_(bytes) {}
  Replies(const Replies&) = delete;
  Replies& operator=(const Replies&) = delete;

  net::Buffer& bytes() { return bytes_; }

  // None of them may be sent until the log is confirmed up to here. 0: they may go at once.
  replication::LogPosition held_until() const { return held_until_; }
  void HoldUntil(replication::LogPosition position) {
    held_until_ = std::max(held_until_, position);
  }

  // The value that belongs at gap_offset(), or null. While there is one, no command may be run.
  const cache::Loan* loan() const { return loan_ ? &*loan_ : nullptr; }
  std::size_t gap_offset() const { return gap_offset_; }
  // `gap` lies in bytes(), and is as long as the entry's value.
  void LeaveGap(const char* gap, const cache::Entry& entry) {
    DCHECK(!loan_);
    gap_offset_ = gap - bytes_.data();
    entry.Lend(loan_);
  }
  // For a sender that cannot send the value from where it lies. Ends the loan, if there is one.
  void FillGap() {
    if (loan_) loan_->CopyTo(bytes_.data() + gap_offset_);
    loan_.reset();
  }

 private:
  net::Buffer& bytes_;
  replication::LogPosition held_until_ = 0;
  std::size_t gap_offset_ = 0;
  std::optional<cache::Loan> loan_;
};

}  // namespace halocache::server
