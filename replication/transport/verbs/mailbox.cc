#include "replication/transport/verbs/mailbox.h"

#include <cstring>
#include <optional>

namespace halocache::replication::verbs {

std::span<char> Mailbox::Incoming(std::uint64_t number) const {
  return pair_.buffer().subspan(number % Dialogue::kWindow * sizeof(Message), sizeof(Message));
}

std::span<char> Mailbox::Outgoing(std::uint64_t number) const {
  return {Incoming(number).data() + kBytes / 2, sizeof(Message)};
}

absl::Status Mailbox::PostReceives() {
  absl::Status status;
  while (status.ok() && pair_.posted().receives < collected_ + Dialogue::kWindow) {
    status = pair_.PostReceive(Incoming(pair_.posted().receives));
  }
  return status;
}

absl::Status Mailbox::Connect(const Card& peer) {
  if (absl::Status status = PostReceives(); !status.ok()) return status;
  return pair_.Connect(peer);
}

absl::Status Mailbox::Collect(bool ready) {
  if (absl::Status status = pair_.Poll(ready); !status.ok()) return status;
  for (; collected_ < pair_.completed().receives; ++collected_) {
    Message message;
    std::memcpy(&message, Incoming(collected_).data(), sizeof message);
    if (!dialogue_.Take(message)) return absl::DataLossError("the peer sent a senseless message");
  }
  return PostReceives();
}

absl::Status Mailbox::Dispatch() {
  const std::uint64_t number = pair_.posted().sends;
  // The device may still need the slot. Its completion will bring us back.
  if (number - pair_.completed().sends == Dialogue::kWindow) return absl::OkStatus();
  const std::optional<Message> message = dialogue_.Next();
  if (!message) return absl::OkStatus();
  std::memcpy(Outgoing(number).data(), &*message, sizeof(Message));
  return pair_.PostSend(Outgoing(number));
}

}  // namespace halocache::replication::verbs
