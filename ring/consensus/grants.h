#pragma once

#include <map>
#include <vector>

#include "ring/context.h"
#include "ring/messages.h"

namespace halocache::ring {

// A voter's side of the leases. It keeps three rules, on which all safety rests:
//
// 1. It accepts a member's removal only once its own grant has run out, and grants no more.
// 2. Once it has accepted a change of voters, it grants nothing until that epoch is decided.
// 3. At the start of a term it assumes that it has just granted every member a lease.
class Grants {
 public:
  explicit Grants(Context& context) : context_(context), last_seen_(context.now) {}

  void OnMap();

  // Call before all else in each step. Time during which this voter was paused or cut off is not
  // held against the members.
  void Listen(bool in_touch);

  // Returns whether a lease is granted. `from` must be a member.
  bool OnRenew(const Sender& from, const Renew& renew);

  // Stops granting whatever `next` would take away. Returns whether it may now be accepted.
  bool Yield(const Map& next);

  // The members that have left, or been silent for their failure timeout.
  std::vector<Incarnation> Lapsed() const;
  // Whether the member has asked for a lease lately, and means to stay.
  bool Present(const Member& member) const;
  // Whether it is present, and holds a lease.
  bool Healthy(const Member& member) const;

 private:
  struct Record {
    Instant granted_at;
    Instant heard_at = kLongAgo;
    Duration heard_after{};  // The value of listened_ then.
    bool leased = false;
    bool left = false;
    bool withheld = false;
  };

  Context& context_;
  Epoch term_{};
  std::map<Incarnation, Record> records_;

  Instant last_seen_;
  Duration listened_{};    // A clock that stops when this voter does.
  Duration cut_off_at_{};  // Its latest reading without a majority in touch.
};

}  // namespace halocache::ring
