#include "node/server/io/password_file.h"

#include <iconv.h>
#include <openssl/crypto.h>
#include <openssl/sha.h>
#include <unistd.h>

#include <cerrno>
#include <climits>
#include <cstdio>
#include <memory>
#include <optional>

#include "absl/strings/ascii.h"
#include "absl/strings/str_cat.h"
#include "absl/strings/str_replace.h"
#include "absl/strings/str_split.h"
#include "spdlog/spdlog.h"

namespace halocache::server {
namespace {

constexpr std::size_t kMaxFileBytes = 1 << 20;

// Nothing if `text` is not in that encoding.
std::optional<std::string> ToUtf8(std::string text, const char* encoding) {
  iconv_t converter = iconv_open("UTF-8", encoding);
  if (reinterpret_cast<std::intptr_t>(converter) == -1) return std::nullopt;
  std::string converted(2 * text.size(), '\0');
  char* from = text.data();
  char* to = converted.data();
  std::size_t left = text.size();
  std::size_t room = converted.size();
  iconv(converter, &from, &left, &to, &room);
  iconv_close(converter);
  if (left != 0) return std::nullopt;
  return converted.substr(0, converted.size() - room);
}

absl::StatusOr<std::string> Decode(std::string_view bytes) {
  std::string text(bytes);
  if (bytes.starts_with("\xff\xfe") || bytes.starts_with("\xfe\xff")) {
    const std::optional<std::string> converted = ToUtf8(text, "UTF-16");
    if (!converted) return absl::InvalidArgumentError("it starts as UTF-16, but cannot be read so");
    text = *converted;
  }
  if (text.find('\0') != std::string::npos) {
    return absl::InvalidArgumentError("it has NUL bytes; save it as UTF-8");
  }
  if (text.starts_with("\xef\xbb\xbf")) text.erase(0, 3);
  return text;
}

// Cyrus SASL files name a user with the host as the realm, and clients leave that out.
std::string RealmSuffix() {
  std::array<char, HOST_NAME_MAX + 1> host{};
  gethostname(host.data(), HOST_NAME_MAX);
  return absl::StrCat("@", host.data());
}

}  // namespace

absl::StatusOr<PasswordFile> PasswordFile::Load(const std::string& path) {
  const std::string context = absl::StrCat("cannot use the password file ", path);
  const std::unique_ptr<FILE, int (*)(FILE*)> file(std::fopen(path.c_str(), "rbe"), std::fclose);
  if (!file) return absl::ErrnoToStatus(errno, context);
  std::string text(kMaxFileBytes + 1, '\0');
  text.resize(std::fread(text.data(), 1, text.size(), file.get()));
  if (std::ferror(file.get()) != 0) return absl::ErrnoToStatus(errno, context);
  if (text.size() > kMaxFileBytes) {
    return absl::InvalidArgumentError(context + ": it is over 1 MiB");
  }

  absl::StatusOr<PasswordFile> passwords = Parse(text);
  if (passwords.ok()) return passwords;
  return absl::InvalidArgumentError(absl::StrCat(context, ": ", passwords.status().message()));
}

absl::StatusOr<PasswordFile> PasswordFile::Parse(std::string_view text) {
  const absl::StatusOr<std::string> utf8 = Decode(text);
  if (!utf8.ok()) return utf8.status();
  const std::string unix_text = absl::StrReplaceAll(*utf8, {{"\r\n", "\n"}, {"\r", "\n"}});
  const std::vector<std::string> lines = absl::StrSplit(unix_text, '\n');

  PasswordFile passwords;
  const std::string realm = RealmSuffix();
  for (std::size_t number = 1; number <= lines.size(); ++number) {
    const std::string_view line = lines[number - 1];
    if (absl::StripAsciiWhitespace(lines[number - 1]).empty()) continue;
    const std::size_t colon = line.find(':');
    if (colon == std::string_view::npos || colon == 0 || colon + 1 == line.size()) {
      return absl::InvalidArgumentError(absl::StrCat("line ", number, " is not user:password"));
    }
    const std::string_view user = line.substr(0, colon);
    const std::string_view password = line.substr(colon + 1);
    // Whether such a space is meant cannot be known, and either guess could lock a client out.
    if (user.find_first_of(" \t") != std::string_view::npos ||
        absl::ascii_isblank(password.front()) || absl::ascii_isblank(password.back())) {
      return absl::InvalidArgumentError(
          absl::StrCat("line ", number, " has a space in the user's name or around the password"));
    }
    // memcached takes any bytes, so a client may rely on them.
    if (!ToUtf8(lines[number - 1], "UTF-8")) {
      spdlog::warn("line {} of the password file is not UTF-8: a login must match its bytes",
                   number);
    }
    passwords.digests_.push_back(DigestOf(user, password));
    if (user.ends_with(realm) && user != realm) {
      passwords.digests_.push_back(DigestOf(user.substr(0, colon - realm.size()), password));
    }
  }
  if (passwords.digests_.empty()) return absl::InvalidArgumentError("it names no user");
  return passwords;
}

bool PasswordFile::Admit(std::string_view user, std::string_view password) const {
  const Digest offered = DigestOf(user, password);
  bool admitted = false;
  for (const Digest& known : digests_) {
    admitted |= CRYPTO_memcmp(known.data(), offered.data(), offered.size()) == 0;
  }
  return admitted;
}

PasswordFile::Digest PasswordFile::DigestOf(std::string_view user, std::string_view password) {
  // The length keeps one user's name from borrowing the start of another's password.
  std::string text = absl::StrCat(user.size(), ":").append(user).append(password);
  Digest digest{};
  SHA256(reinterpret_cast<const unsigned char*>(text.data()), text.size(), digest.data());
  OPENSSL_cleanse(text.data(), text.size());
  return digest;
}

}  // namespace halocache::server
