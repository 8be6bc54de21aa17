#include "tests/simulation/clients/history.h"

#include <algorithm>

namespace halocache::sim {
namespace {

constexpr Time kForEver = Moment::Never().time;

// How many versions that were done before one are compared with it, beside all that came after.
constexpr std::size_t kLookBack = 64;

}  // namespace

std::size_t KeyHistory::IndexOf(Serial serial) const {
  for (std::size_t i = versions_.size(); i-- > 0;) {
    if (versions_[i].write.serial == serial) return i;
  }
  return versions_.size();
}

std::size_t KeyHistory::NoteDone(const Write& write, Moment now) {
  std::size_t index = versions_.size();
  // Nothing that was done before the write began can be its own.
  while (index > 0 && write.began < versions_[index - 1].done) {
    if (versions_[--index].write.serial == write.serial) return index;
  }
  versions_.push_back({.write = write, .done = now, .last_wanted = write.began});
  return versions_.size() - 1;
}

void KeyHistory::OnAcknowledged(const Write& write, Moment now) {
  versions_[NoteDone(write, now)].acknowledged = now;
}

KeyHistory::Verdict KeyHistory::OnRead(const Write& write, Moment began, Moment now, Time skew) {
  const std::size_t index = NoteDone(write, now);
  Version& version = versions_[index];
  version.last_wanted = std::max(version.last_wanted, began);
  if (IsOverwritten(index, began)) return Verdict::kStale;
  if (began.time - skew > DeadlineOf(version, began)) return Verdict::kExpired;
  for (std::size_t i = index - std::min(index, kLookBack); i < versions_.size(); ++i) {
    const Version& other = versions_[i];
    if (i != index && other.done < version.last_wanted && version.done < other.last_wanted) {
      return Verdict::kBackwards;
    }
  }
  return Verdict::kRight;
}

bool KeyHistory::IsStale(Serial serial) const {
  const std::size_t index = IndexOf(serial);
  return index < versions_.size() && IsOverwritten(index, Moment::Never());
}

Moment KeyHistory::DoneBy(Serial serial) const {
  const std::size_t index = IndexOf(serial);
  return index < versions_.size() ? versions_[index].done : Moment::Never();
}

bool KeyHistory::IsOverwritten(std::size_t index, Moment by) const {
  return std::any_of(versions_.begin() + static_cast<std::ptrdiff_t>(index) + 1, versions_.end(),
                     [&](const Version& later) {
                       return versions_[index].done < later.write.began && later.acknowledged < by;
                     });
}

// The last time to live that it surely got, or any that it may have got after that.
Time KeyHistory::DeadlineOf(const Version& version, Moment by) const {
  Moment since = version.write.began;
  Time deadline = version.write.ttl ? version.done.time + *version.write.ttl : kForEver;
  for (const Touch& touch : touches_) {
    if (!touch.found || !(version.done < touch.began && touch.ended < by)) continue;
    since = touch.began;
    deadline = touch.ended.time + touch.ttl;
  }
  for (const Touch& touch : touches_) {
    if (touch.found && since < touch.ended) {
      deadline = std::max(deadline, touch.ended.time + touch.ttl);
    }
  }
  return deadline;
}

std::size_t KeyHistory::BeginTouch(Time ttl, Moment now) {
  touches_.push_back({.ttl = ttl, .began = now});
  return touches_.size() - 1;
}

void KeyHistory::EndTouch(std::size_t touch, bool found, Moment now) {
  touches_[touch].ended = now;
  touches_[touch].found = found;
}

}  // namespace halocache::sim
