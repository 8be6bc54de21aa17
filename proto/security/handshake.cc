#include "proto/security/handshake.h"

namespace halocache::security {
namespace {

constexpr std::string_view kHelloMagic = "HALS";
constexpr std::size_t kHelloBytes = kHelloMagic.size() + kNonceBytes;

std::string DrawHello() { return std::string(kHelloMagic) + DrawNonce(); }

}  // namespace

Handshake::Handshake(std::optional<Secret> secret, Side side, std::string_view purpose)
    : secret_(std::move(secret)), side_(side), purpose_(purpose) {
  if (secret_ && side_ == Side::kCaller) output_ = hellos_ = DrawHello();
}

std::size_t Handshake::wanted() const {
  if (done()) return 0;
  return (hellos_.size() < 2 * kHelloBytes ? kHelloBytes : kProofBytes) - input_.size();
}

absl::StatusOr<std::size_t> Handshake::Read(std::string_view input) {
  std::size_t used = 0;
  while (!done() && used < input.size()) {
    const std::string_view part = input.substr(used, wanted());
    input_ += part;
    used += part.size();
    const bool is_hello = hellos_.size() < 2 * kHelloBytes;
    if (is_hello && !kHelloMagic.starts_with(input_.substr(0, kHelloMagic.size()))) {
      return absl::UnauthenticatedError("it has no secret");
    }
    if (wanted() > 0) break;
    if (is_hello) {
      OnHello();
    } else if (!OnProof()) {
      return absl::UnauthenticatedError("it has another secret");
    }
    input_.clear();
  }
  return used;
}

void Handshake::OnHello() {
  hellos_ += input_;
  if (side_ == Side::kCaller) {
    output_ += secret_->Sign({purpose_, "caller", hellos_});
  } else {
    const std::string hello = DrawHello();
    hellos_ += hello;
    output_ += hello;
  }
}

bool Handshake::OnProof() {
  const char* const sender = side_ == Side::kCaller ? "callee" : "caller";
  const std::optional<Secret> shared = secret_->Verify(input_, {purpose_, sender, hellos_});
  if (!shared) return false;
  if (side_ == Side::kCallee) output_ += shared->Sign({purpose_, "callee", hellos_});
  secret_.reset();
  return true;
}

}  // namespace halocache::security
