#pragma once

#include "ring/effects.h"
#include "ring/map/map.h"

namespace halocache::ring {

// Whether a node has taken its place in the ring, so that clients may be sent to it and a rolling
// restart may go on to the next. It must also hold a lease, which is not known here.
//
// A newcomer waits for its arc, its followers, its copies and its vote. It then stays ready until
// it departs or is removed: after a failure all survivors may be making copies at once, and they
// serve as well meanwhile.
class Readiness {
 public:
  void OnView(const View& view);

  bool ready() const { return arrived_ != Incarnation{}; }

 private:
  Incarnation arrived_{};
};

}  // namespace halocache::ring
