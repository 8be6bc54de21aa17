#include "proto/security/secret.h"

#include <openssl/crypto.h>
#include <openssl/evp.h>
#include <openssl/hmac.h>
#include <openssl/rand.h>

#include <algorithm>
#include <cstdlib>

#include "absl/strings/ascii.h"
#include "absl/strings/str_cat.h"
#include "absl/strings/str_split.h"

namespace halocache::security {
namespace {

constexpr std::size_t kMinLineBytes = 16;
constexpr std::size_t kMaxLines = 4;
constexpr std::string_view kByteOrderMark = "\xEF\xBB\xBF";

absl::Status Unfit(const std::string& why) {
  return absl::InvalidArgumentError(why + ". `openssl rand -hex 32` makes a good secret");
}

unsigned char* Unsigned(std::string& bytes) {
  return reinterpret_cast<unsigned char*>(bytes.data());
}

std::string Hmac(const std::string& key, Secret::Parts parts) {
  std::string text;
  for (const std::string_view part : parts) {
    text.append(std::to_string(part.size())).append(":").append(part);
  }
  std::string proof(kProofBytes, '\0');
  if (HMAC(EVP_sha256(), key.data(), static_cast<int>(key.size()), Unsigned(text), text.size(),
           Unsigned(proof), nullptr) == nullptr) {
    std::abort();  // Memory has run out. To go on would be to accept a proof of zeros.
  }
  return proof;
}

}  // namespace

absl::StatusOr<Secret> Secret::Parse(std::string_view text) {
  if (text.starts_with(kByteOrderMark)) text.remove_prefix(kByteOrderMark.size());
  std::vector<std::string> lines =
      absl::StrSplit(std::string(text), absl::ByAnyChar("\r\n"), absl::SkipWhitespace());
  for (std::string& line : lines) {
    absl::StripAsciiWhitespace(&line);
    if (std::ranges::any_of(line, absl::ascii_iscntrl)) return Unfit("it is not UTF-8 text");
    // Such a line would be a secret that anybody could guess.
    if (line.starts_with('#') || line.starts_with("-----")) {
      return Unfit("each line is a secret, so none may be a comment or a PEM header");
    }
    if (line.size() < kMinLineBytes) {
      return Unfit(absl::StrCat("it is too short: each line needs ", kMinLineBytes, " bytes"));
    }
  }
  if (lines.empty()) return Unfit("it is empty");
  if (lines.size() > kMaxLines) return Unfit(absl::StrCat("it has over ", kMaxLines, " lines"));
  return Secret(std::move(lines));
}

std::string Secret::Sign(Parts parts) const { return Hmac(lines_.front(), parts); }

std::optional<Secret> Secret::Verify(std::string_view proof, Parts parts) const {
  if (proof.size() != kProofBytes) return std::nullopt;
  for (const std::string& line : lines_) {
    if (CRYPTO_memcmp(Hmac(line, parts).data(), proof.data(), kProofBytes) == 0) {
      return Secret({line});
    }
  }
  return std::nullopt;
}

std::string DrawNonce() {
  std::string nonce(kNonceBytes, '\0');
  if (RAND_bytes(Unsigned(nonce), kNonceBytes) != 1) std::abort();
  return nonce;
}

}  // namespace halocache::security
