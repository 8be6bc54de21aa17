#pragma once

#include <cstddef>
#include <span>
#include <string_view>

#include "replication/log/log.h"
#include "replication/log/parts.h"
#include "replication/log/record.h"

namespace halocache::replication {

// Turns the bytes of one log into changes, in order, whichever transport brought them. It gives out
// only records that are whole and in sequence, and none after one that is not.
class LogReader {
 public:
  class Sink {
   public:
    virtual ~Sink() = default;
    // May alter `changes`. None is a control record or a piece.
    virtual void Apply(std::span<Change> changes) = 0;
    // Returns false to be shown the record again later, and nothing that follows it until then.
    virtual bool ApplyControl(std::string_view control) = 0;
  };

  LogReader(LogShape shape, LogPosition start) : shape_(shape), position_(start) {}

  // `bytes` start at position(). Returns how many of them have been applied.
  std::size_t Read(std::string_view bytes, Sink& sink);

  // All before this has been applied, so it may be acknowledged.
  LogPosition position() const { return position_; }
  const LogShape& shape() const { return shape_; }

  // It has been lapped, or met a corrupt record, or been stopped, and will read no more.
  bool lost() const { return lost_; }
  void Stop() {
    lost_ = true;
    assembler_.Clear();
  }

 private:
  LogShape shape_;
  LogPosition position_;
  bool lost_ = false;
  Assembler assembler_;
};

}  // namespace halocache::replication
