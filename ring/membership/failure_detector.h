#pragma once

#include <vector>

#include "ring/context.h"
#include "ring/messages.h"

namespace halocache::ring {

// A member's probing. It reports a neighbour that is silent or without a lease to the voters, who
// alone decide. It also calls seeds and lost members' addresses, where a restarted founder or
// another ring of the same cluster may be.
class FailureDetector {
 public:
  explicit FailureDetector(Context& context);

  void OnMap();
  void OnTick();
  void OnMessage(const Message& message);

  std::vector<const Member*> Neighbours() const;

 private:
  struct Neighbour {
    Incarnation id{};
    Instant well_at;  // When it last spoke while holding a lease.
    Instant probed_at = kLongAgo;
    bool reported = false;
  };

  void Probe(Neighbour& neighbour);
  void CallOutside();

  Context& context_;
  std::vector<Neighbour> neighbours_;
  Instant called_founders_at_ = kLongAgo;
  Instant called_others_at_;
};

}  // namespace halocache::ring
