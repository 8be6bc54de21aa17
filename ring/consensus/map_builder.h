#pragma once

#include <string>
#include <vector>

#include "ring/map/layout.h"
#include "ring/map/map.h"
#include "ring/messages.h"

namespace halocache::ring {

// The map that is to follow another, as it is being drafted. Each change leaves it valid but for
// its voters, and adds to its reason.
class MapBuilder {
 public:
  explicit MapBuilder(const Map& base);

  const Map& draft() const { return draft_; }
  bool empty() const { return changes_ == 0; }

  // The successor inherits the arc. A move that was planned around the member is called off.
  void Remove(Incarnation id, const std::string& why);
  // The member has no arc until the next move. Its name must be free.
  void Admit(const Candidacy& candidacy);

  void Flush(const Member& requester, const FlushRequest& request);
  void FlushForMerge();

  // Calls off a move that is still being copied, since the member may have a part in it.
  void Depart(Incarnation id);
  // `proposal` must not be void.
  void Revise(Incarnation owner, const SyncProposal& proposal);

  // `layout` must seat every member of the draft that is not departing.
  void BeginMove(const Layout& layout, const std::string& why);
  void BeginCeding();
  void FinishMove();
  void CallOffMove(const std::string& why);
  void SetPaused(bool paused);

  void SetVoters(std::vector<Incarnation> voters);

  MapPtr Finish() &&;

 private:
  Member& Edit(Incarnation id);
  void Vacate(const Member& member);
  void Note(const std::string& change);

  Map draft_;
  int changes_ = 0;
};

}  // namespace halocache::ring
