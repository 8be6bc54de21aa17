#pragma once

#include <chrono>
#include <cstdint>
#include <optional>
#include <string>
#include <vector>

#include "ring/map/map.h"
#include "ring/map/position.h"
#include "ring/map/time.h"
#include "ring/messages.h"

namespace halocache::ring {

// What a node routes by, and what it answers for itself while it holds a lease.
struct View {
  MapPtr map;  // Null: no key has an owner.
  Incarnation self{};
  std::optional<Arc> served;
  bool hurried = false;  // It is departing, and its time to hand its arc over is nearly up.
};

// The caller's name for one of its flushes.
enum class FlushId : std::uint64_t {};

enum class Severity : std::uint8_t { kInfo, kWarning };

// The world outside the state machines: a real node, or a simulated one.
class Host {
 public:
  virtual ~Host() = default;

  virtual void SetLease(Instant end) = 0;
  // This incarnation is over: stops serving, fails the replies that are held, and drops all items.
  virtual void Dissolve() = 0;
  // Once this returns, nothing is answered under an earlier view, and no item is held that another
  // owner may have overwritten.
  virtual void Install(const View& view) = 0;
  // Voids every item held at `at`, or now. Cancels any earlier flush that is still waiting.
  virtual void Flush(std::optional<std::chrono::sys_seconds> at) = 0;

  virtual void Send(const Address& address, Message message) = 0;
  virtual void FinishFlush(FlushId id, bool everywhere) = 0;
  virtual void Log(Severity severity, const std::string& text) = 0;
};

// What one step of the state machines asks of the host.
struct Effects {
  struct Outgoing {
    Address address;
    Message message;
  };
  struct FinishedFlush {
    FlushId id{};
    bool everywhere = false;
  };
  struct Event {
    Severity severity{};
    std::string text;
  };

  std::optional<Instant> lease_end;
  bool dissolved = false;
  std::optional<View> view;
  std::vector<std::optional<std::chrono::sys_seconds>> flushes;
  std::vector<Outgoing> messages;
  std::vector<FinishedFlush> finished_flushes;
  std::vector<Event> events;

  // Carries these out in the one safe order: a message may claim that the rest has been done.
  void ApplyTo(Host& host) &&;
};

}  // namespace halocache::ring
