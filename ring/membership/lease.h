#pragma once

#include <vector>

#include "ring/context.h"
#include "ring/messages.h"

namespace halocache::ring {

// A member's side of its lease. The lease runs from when the member asked, on its own clock, and
// needs grants from a majority of one term's voters. It is kept in Context::lease_end.
class Lease {
 public:
  // The holder gives up this part of each lease, so clocks may differ in rate by as much.
  static constexpr int kDriftDivisor = 20;

  explicit Lease(Context& context) : context_(context) {}

  void OnMap();

  // Whether it is time to ask some voter again.
  bool Due() const;
  // Sends `request`, with its timing filled in, to those voters, to all, or to one.
  void AskDue(const Renew& request);
  void AskAll(const Renew& request);
  void AskOne(Incarnation voter, const Renew& request);

  // Returns whether to ask again at once, because the voter did not know that it is heard.
  bool OnGrant(Incarnation from, const Grant& grant);

  // Whether a majority of the voters has answered lately, with a grant or without.
  bool InTouch() const;

 private:
  struct Source {
    Incarnation id{};
    Instant asked_at = kLongAgo;
    Instant heard_at = kLongAgo;
    Instant granted_from = kLongAgo;  // When the latest request that it granted was sent.
  };

  bool Due(const Source& source) const;
  void Ask(Source& source, Renew request);
  // The latest time that a majority of the voters has reached in `field`.
  Instant ByMajority(Instant Source::*field) const;

  Context& context_;
  Epoch term_{};
  std::vector<Source> sources_;
};

}  // namespace halocache::ring
