#pragma once

#include <cstddef>
#include <cstdint>
#include <optional>
#include <string>
#include <string_view>
#include <utility>

#include "absl/status/statusor.h"
#include "proto/security/secret.h"

namespace halocache::security {

// How a TCP connection begins: each end draws a nonce, and proves the secret over both. The caller
// goes first, so a stranger that calls gets nothing to guess the secret by. What follows is not
// signed. Without a secret there is nothing to say, and it is done from the start.
class Handshake {
 public:
  enum class Side : std::uint8_t { kCaller, kCallee };

  // `purpose` is a literal that names the kind of connection.
  Handshake(std::optional<Secret> secret, Side side, std::string_view purpose);

  bool done() const { return !secret_; }
  // How much may be read without taking what follows the handshake.
  std::size_t wanted() const;

  // Returns how much of `input` it has used. Fails with Unauthenticated, and is then never done.
  absl::StatusOr<std::size_t> Read(std::string_view input);
  // What is now to be sent.
  std::string TakeOutput() { return std::exchange(output_, {}); }

 private:
  void OnHello();
  bool OnProof();

  std::optional<Secret> secret_;  // Until it is done.
  Side side_;
  std::string_view purpose_;
  std::string hellos_;  // The caller's, then the callee's.
  std::string input_;
  std::string output_;
};

}  // namespace halocache::security
