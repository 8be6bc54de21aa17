#include "proto/security/seal.h"

#include "absl/strings/str_cat.h"

namespace halocache::security {
namespace {

constexpr char kSealMark = '\0';  // No protocol buffer starts with it.
constexpr std::size_t kNumberBytes = 8;
constexpr std::size_t kSessionBytes = kNonceBytes + kNumberBytes;
constexpr std::size_t kSealHeaderBytes = 1 + kSessionBytes + kNumberBytes + kNonceBytes;

std::string EncodeNumber(std::uint64_t number) {
  std::string bytes;
  for (int shift = 56; shift >= 0; shift -= 8) bytes += static_cast<char>(number >> shift);
  return bytes;
}

std::uint64_t DecodeNumber(std::string_view bytes) {
  std::uint64_t number = 0;
  for (const unsigned char byte : bytes.substr(0, kNumberBytes)) number = number << 8 | byte;
  return number;
}

const char* NameOfEnd(bool is_caller) { return is_caller ? "caller" : "callee"; }

}  // namespace

std::string Conversation::Seal(const Message& message) {
  if (first_proof_.empty()) {
    const std::string body = header_ + *message;
    first_proof_ = secret_.Sign({"call", method_, body});
    return body + first_proof_;
  }
  const std::string body = static_cast<char>(message.status().code()) +
                           (message.ok() ? *message : absl::StrCat(message.status().message()));
  return body + secret_.Sign({NameOfEnd(is_caller_), first_proof_, EncodeNumber(sent_++), body});
}

std::optional<Conversation::Message> Conversation::Open(std::string_view sealed) {
  if (first_proof_.empty() || sealed.size() <= kProofBytes) return std::nullopt;
  const std::string_view body = sealed.substr(0, sealed.size() - kProofBytes);
  if (!secret_.Verify(sealed.substr(body.size()),
                      {NameOfEnd(!is_caller_), first_proof_, EncodeNumber(received_), body})) {
    return std::nullopt;
  }
  ++received_;
  const auto code = static_cast<absl::StatusCode>(static_cast<unsigned char>(body.front()));
  std::string text(body.substr(1));
  if (code == absl::StatusCode::kOk) return Message(std::move(text));
  return Message(absl::Status(code, text));
}

Conversation Session::Begin(const Secret& secret, std::string_view method) {
  id_.resize(kSessionBytes);
  Conversation conversation(secret, /*is_caller=*/true);
  conversation.method_ = method;
  conversation.header_ = kSealMark + id_ + EncodeNumber(++calls_) + DrawNonce();
  return conversation;
}

bool Session::Renew(const Conversation::Message& answer) {
  if (!absl::IsUnauthenticated(answer.status())) return false;
  id_ = absl::StrCat(answer.status().message());
  return true;
}

absl::StatusOr<Gate::Entry> Gate::Admit(std::string_view method, std::string_view first) {
  const bool sealed = first.starts_with(kSealMark);
  if (!secret_ && !sealed) return Entry{.request = std::string(first)};
  if (!secret_) return absl::UnauthenticatedError("the caller has a secret, and the node has none");
  if (!sealed || first.size() < kSealHeaderBytes + kProofBytes) {
    return absl::UnauthenticatedError("the caller has no secret, and the node has one");
  }
  const std::string_view body = first.substr(0, first.size() - kProofBytes);
  const std::string_view proof = first.substr(body.size());
  std::optional<Secret> shared = secret_->Verify(proof, {"call", method, body});
  if (!shared) return absl::UnauthenticatedError("the caller has another secret than the node");

  Conversation conversation(*std::move(shared), /*is_caller=*/false);
  conversation.first_proof_ = proof;
  const std::string_view session = body.substr(1);
  if (session.starts_with(life_) && UseOnce(DecodeNumber(session.substr(kNonceBytes)),
                                            DecodeNumber(session.substr(kSessionBytes)))) {
    return Entry{std::move(conversation), std::string(body.substr(kSealHeaderBytes))};
  }
  return Entry{std::move(conversation),
               absl::UnauthenticatedError(life_ + EncodeNumber(++serials_))};
}

bool Gate::UseOnce(std::uint64_t serial, std::uint64_t number) {
  if (serial <= forgotten_) return false;
  Window& window = windows_[serial];
  if (number > window.highest) window.used <<= number - std::exchange(window.highest, number);
  const std::uint64_t age = window.highest - number;
  if (age >= window.used.size() || window.used.test(age)) return false;
  window.used.set(age);
  if (windows_.size() > kMaxSessions) forgotten_ = windows_.extract(windows_.begin()).key();
  return true;
}

}  // namespace halocache::security
