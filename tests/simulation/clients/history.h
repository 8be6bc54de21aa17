#pragma once

#include <cstdint>
#include <limits>
#include <map>
#include <optional>
#include <utility>
#include <vector>

#include "ring/map/time.h"

namespace halocache::sim {

using Time = ring::Duration;  // True time, since the world began.

// Names a write, and the value that it stores. 0 is none.
using Serial = std::uint64_t;

// When a client did or learned something. No two are equal, even at one time.
struct Moment {
  static constexpr Moment Never() {
    return {std::numeric_limits<std::uint64_t>::max(), Time::max() / 2};
  }
  bool operator<(const Moment& other) const { return order < other.order; }

  std::uint64_t order = 0;
  Time time{};
};

// What clients have asked of one key, and been told. It judges each hit, from their side alone. A
// miss is always right, and a request that got no answer may take effect at any later time.
class KeyHistory {
 public:
  enum class Verdict : std::uint8_t {
    kRight,
    kStale,      // From before a write that had been acknowledged.
    kBackwards,  // From before a value that had been read.
    kExpired,
  };

  // A delete is a write whose serial is never read.
  struct Write {
    Serial serial = 0;
    Moment began;
    std::optional<Time> ttl;
  };

  void OnAcknowledged(const Write& write, Moment now);
  // For a read that began at `began`. The nodes' clocks may differ by `skew`.
  Verdict OnRead(const Write& write, Moment began, Moment now, Time skew);
  // Whether a read that began now would be kStale.
  bool IsStale(Serial serial) const;
  // By when the write had surely taken effect.
  Moment DoneBy(Serial serial) const;

  // Returns its number, for EndTouch. A touch that gets no answer is never ended.
  std::size_t BeginTouch(Time ttl, Moment now);
  void EndTouch(std::size_t touch, bool found, Moment now);

  // A client has been told to recompute this version. If another was, returns when that one asked.
  std::optional<Moment> OnWin(Serial serial, std::uint64_t cas, Moment began) {
    const auto [win, first] = wins_.try_emplace({serial, cas}, began);
    return first ? std::nullopt : std::optional(win->second);
  }

 private:
  // Versions can be put in one order unless two have each been done before the other was last
  // wanted (Gibbons and Korach, "Testing Shared Memories", 1997).
  struct Version {
    Write write;
    Moment acknowledged = Moment::Never();
    Moment done = Moment::Never();  // Acknowledged or read, whichever came first.
    Moment last_wanted;             // The latest start of its write, or of a read that found it.
  };
  struct Touch {
    Time ttl;
    Moment began;
    Moment ended = Moment::Never();
    bool found = true;
  };

  std::size_t IndexOf(Serial serial) const;
  std::size_t NoteDone(const Write& write, Moment now);
  bool IsOverwritten(std::size_t index, Moment by) const;
  Time DeadlineOf(const Version& version, Moment by) const;

  std::vector<Version> versions_;  // In the order of `done`.
  std::vector<Touch> touches_;
  std::map<std::pair<Serial, std::uint64_t>, Moment> wins_;
};

}  // namespace halocache::sim
