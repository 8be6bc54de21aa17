#pragma once

#include <bitset>
#include <cstddef>
#include <cstdint>
#include <map>
#include <optional>
#include <string>
#include <string_view>
#include <utility>

#include "absl/status/statusor.h"
#include "proto/security/secret.h"

// Signs each message of a gRPC call, so that none can be forged, altered, moved to another call or
// played again. No clock is read: the callee hands out sessions, and takes each number of a session
// once. Nothing here is thread-safe.
namespace halocache::security {

// The messages of one call, as one of its ends sees them.
class Conversation {
 public:
  // A message, or the error that ends the call.
  using Message = absl::StatusOr<std::string>;

  // The caller's first message must not be an error.
  std::string Seal(const Message& message);
  // None unless this is the other end's next message.
  std::optional<Message> Open(std::string_view sealed);

 private:
  friend class Gate;
  friend class Session;

  Conversation(Secret secret, bool is_caller) : secret_(std::move(secret)), is_caller_(is_caller) {}

  Secret secret_;
  bool is_caller_;
  std::string method_;  // These two are the caller's, for its first message.
  std::string header_;
  std::string first_proof_;  // Every later one covers it.
  std::uint64_t sent_ = 0;
  std::uint64_t received_ = 0;
};

// A caller's standing with one callee.
class Session {
 public:
  Conversation Begin(const Secret& secret, std::string_view method);
  // Returns whether `answer` says that the call was not run, and is to be begun again.
  bool Renew(const Conversation::Message& answer);

 private:
  std::string id_;
  std::uint64_t calls_ = 0;
};

// A callee's check of the first message of each call.
class Gate {
 public:
  static constexpr std::size_t kMaxSessions = 32768;

  struct Entry {
    std::optional<Conversation> conversation;  // If there is a secret.
    // An error is to be the answer: it gives a new session to a caller that has proved the secret.
    Conversation::Message request;
  };

  explicit Gate(std::optional<Secret> secret) : secret_(std::move(secret)) {}

  // Fails with Unauthenticated, having changed nothing.
  absl::StatusOr<Entry> Admit(std::string_view method, std::string_view first);

 private:
  // Calls may overtake each other, by so many.
  struct Window {
    std::uint64_t highest = 0;
    std::bitset<256> used;  // Bit n stands for `highest` - n.
  };

  bool UseOnce(std::uint64_t serial, std::uint64_t number);

  const std::optional<Secret> secret_;
  const std::string life_ = secret_ ? DrawNonce() : "";  // No other process takes its sessions.
  std::uint64_t serials_ = 0;
  std::uint64_t forgotten_ = 0;  // The sessions up to this one are void.
  std::map<std::uint64_t, Window> windows_;
};

}  // namespace halocache::security
