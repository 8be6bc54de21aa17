// What one agent sends another: protobuf's parser, and then the decoder's own checks.

#include <google/protobuf/text_format.h>

#include <string>
#include <variant>

#include "proto/codec.h"
#include "proto/ring.pb.h"
#include "tests/fuzz/require.h"
#include "tests/fuzz/targets.h"

namespace halocache::fuzz {
namespace {

// The text format keeps the corpus readable, and lets a mutation change a number without breaking
// the lengths around it.
bool ParseMessage(const Input& input, proto::RingMessage& message) {
  const google::protobuf::LogSilencer quiet;
  const std::string payload(input.payload());
  return input.variant() % 2 == 0
             ? message.ParseFromString(payload)
             : google::protobuf::TextFormat::ParseFromString(payload, &message);
}

std::string BytesOf(const ring::Message& message) {
  proto::RingMessage encoded;
  proto::Encode(message, encoded);
  return encoded.SerializeAsString();
}

// The state machines rely on these, and check none of them again.
void CheckMap(const ring::Map& map) {
  REQUIRE(IsPrintable(map.reason) && !map.voters.empty());
  for (const ring::Incarnation voter : map.voters) REQUIRE(map.Find(voter) != nullptr);
  for (const ring::Member& member : map.members) {
    REQUIRE(map.Find(member.id) == &member);
    REQUIRE(IsPrintable(member.name) && IsPrintable(member.zone) && IsPrintable(member.address));
  }
}

}  // namespace

void FuzzRing(const Input& input) {
  proto::RingMessage received;
  if (!ParseMessage(input, received)) return;
  const absl::StatusOr<ring::Message> message = proto::Decode(received);
  if (!message.ok()) return REQUIRE(IsPrintable(std::string(message.status().message())));

  REQUIRE(IsPrintable(message->from.name) && IsPrintable(message->from.address));
  if (const auto* decided = std::get_if<ring::Decided>(&message->body)) CheckMap(*decided->map);

  // What a node has taken in, it may pass on, so the next must read it the same.
  const std::string bytes = BytesOf(*message);
  proto::RingMessage relayed;
  REQUIRE(relayed.ParseFromString(bytes));
  const absl::StatusOr<ring::Message> again = proto::Decode(relayed);
  REQUIRE(again.ok() && BytesOf(*again) == bytes);
}

}  // namespace halocache::fuzz
