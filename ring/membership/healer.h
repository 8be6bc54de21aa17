#pragma once

#include <optional>

#include "ring/context.h"
#include "ring/membership/address_probe.h"
#include "ring/messages.h"

namespace halocache::ring {

// A member's part while it cannot reach a majority of the voters: it finds out which of them are
// gone for good, into Context::gone. Silence alone proves nothing.
//
// If half of them are, the other half is a quorum and keeps its data. If more are, nobody can know
// what they last decided, and the ring is dead.
class Healer {
 public:
  explicit Healer(Context& context) : context_(context) {}

  void OnMap();
  void OnTick(bool in_touch);
  void OnMessage(const Message& message);
  void OnRefused(const Address& address, Instant asked_at);

  // Takes an operator's word that the voters who stay silent for one more failure timeout are gone.
  void Force();
  bool forced() const { return forced_at_.has_value(); }

  bool RingIsDead() const;

 private:
  bool IsGone(const Member& voter, const AddressProbe& probe) const;

  Context& context_;
  std::optional<AddressProbe> probe_;
  std::optional<Instant> forced_at_;
};

}  // namespace halocache::ring
