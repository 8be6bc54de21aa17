#pragma once

#include <array>
#include <string>
#include <string_view>
#include <vector>

#include "absl/status/statusor.h"

namespace halocache::server {

// The users who may log in. Only digests are kept, and no error quotes the file. Immutable.
class PasswordFile {
 public:
  // One `user:password` on each line, in UTF-8 or, with a byte-order mark, UTF-16.
  static absl::StatusOr<PasswordFile> Load(const std::string& path);
  static absl::StatusOr<PasswordFile> Parse(std::string_view text);

  // Takes as long whichever part is wrong.
  bool Admit(std::string_view user, std::string_view password) const;

 private:
  using Digest = std::array<unsigned char, 32>;

  static Digest DigestOf(std::string_view user, std::string_view password);

  std::vector<Digest> digests_;
};

}  // namespace halocache::server
