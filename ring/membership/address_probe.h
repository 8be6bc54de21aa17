#pragma once

#include <cstddef>
#include <map>
#include <memory>
#include <optional>
#include <string>

#include "ring/context.h"
#include "ring/messages.h"

namespace halocache::ring {

// Finds out who is at a set of addresses. It believes only answers to its own questions: those show
// who was alive after the question was put, which a message that merely arrives does not.
class AddressProbe {
 public:
  struct Answer {
    Instant asked_at;
    std::optional<Sender> sender;  // None: the address refused the connection.
    std::shared_ptr<const Candidacy> candidacy;

    bool InRing() const { return sender && sender->ring != RingId{}; }
  };
  struct Contact {
    Instant wanted_at;
    Instant asked_at = kLongAgo;
    Duration backoff{};
    std::optional<Answer> answer;
  };

  explicit AddressProbe(Context& context) : context_(context), began_(context.now) {}

  // An address is dropped when it has been neither added nor heard from for ten failure timeouts.
  void Add(const Address& address);
  // Says Hello to each address whose turn has come, or to all.
  void AskDue(const std::shared_ptr<const Candidacy>& candidacy);
  void AskAll(const std::shared_ptr<const Candidacy>& candidacy);

  void Record(const Address& address, Answer answer);

  const std::map<Address, Contact>& contacts() const { return contacts_; }
  // The answer to a question put within the last failure timeout, or null.
  const Answer* Fresh(const Contact& contact) const;
  const Answer* Fresh(const Address& address) const;

  // Whether a member of `ring`, known of before the probe began, will never act in it again: its
  // address refuses connections or is another's, its name is back, or it took to another ring.
  bool ShowsGone(const Member& member, RingId ring) const;
  // Whether an incarnation of `name` other than `id` is answering.
  bool ShowsNameBack(const std::string& name, Incarnation id) const;

 private:
  static constexpr std::size_t kMaxContacts = 2 * kMaxMembers;

  Context& context_;
  Instant began_;
  std::map<Address, Contact> contacts_;
};

}  // namespace halocache::ring
