#include "ring/membership/address_probe.h"

#include <algorithm>
#include <utility>

namespace halocache::ring {

void AddressProbe::Add(const Address& address) {
  if (address == context_.config.self.address) return;
  if (contacts_.size() < kMaxContacts || contacts_.contains(address)) {
    contacts_[address].wanted_at = context_.now;
  }
}

void AddressProbe::AskDue(const std::shared_ptr<const Candidacy>& candidacy) {
  std::erase_if(contacts_, [&](const auto& entry) {
    return context_.now - entry.second.wanted_at > 10 * context_.lease();
  });
  for (auto& [address, contact] : contacts_) {
    if (!context_.Elapsed(contact.asked_at, contact.backoff)) continue;
    contact.asked_at = context_.now;
    contact.backoff = std::clamp(2 * contact.backoff, context_.tick(), 4 * context_.tick());
    context_.Call(address, Hello{context_.now, address, candidacy});
  }
}

void AddressProbe::AskAll(const std::shared_ptr<const Candidacy>& candidacy) {
  for (auto& entry : contacts_) entry.second.asked_at = kLongAgo;
  AskDue(candidacy);
}

void AddressProbe::Record(const Address& address, Answer answer) {
  const auto found = contacts_.find(address);
  if (found == contacts_.end() || answer.asked_at < began_ || answer.asked_at > context_.now)
    return;
  Contact& contact = found->second;
  if (contact.answer && contact.answer->asked_at > answer.asked_at) return;
  if (answer.sender) contact.wanted_at = context_.now;
  contact.answer = std::move(answer);
}

const AddressProbe::Answer* AddressProbe::Fresh(const Contact& contact) const {
  return contact.answer && context_.now - contact.answer->asked_at < context_.lease()
             ? &*contact.answer
             : nullptr;
}

const AddressProbe::Answer* AddressProbe::Fresh(const Address& address) const {
  const auto found = contacts_.find(address);
  return found != contacts_.end() ? Fresh(found->second) : nullptr;
}

bool AddressProbe::ShowsGone(const Member& member, RingId ring) const {
  const Member& self = context_.config.self;
  if (member.id == self.id) return false;
  if (member.address == self.address) return true;
  if (const Answer* answer = Fresh(member.address)) {
    return !answer->sender || answer->sender->id != member.id ||
           (answer->InRing() && answer->sender->ring != ring);
  }
  return ShowsNameBack(member.name, member.id);
}

bool AddressProbe::ShowsNameBack(const std::string& name, Incarnation id) const {
  if (name == context_.config.self.name) return id != context_.id();
  return std::ranges::any_of(contacts_, [&](const auto& entry) {
    const Answer* answer = Fresh(entry.second);
    return answer != nullptr && answer->sender && answer->sender->name == name &&
           answer->sender->id != id && !(answer->candidacy && answer->candidacy->duplicate);
  });
}

}  // namespace halocache::ring
