#pragma once

#include <cstddef>
#include <initializer_list>
#include <optional>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

#include "absl/status/statusor.h"

// How the members of a cluster, its operators and its clients know each other. docs/security.md has
// the grammars.
namespace halocache::security {

inline constexpr std::size_t kProofBytes = 32;
inline constexpr std::size_t kNonceBytes = 16;

// What a cluster shares. It has several lines while it is being replaced: the first signs, and any
// verifies.
class Secret {
 public:
  // The first part names what is being proved, so that no proof can pass for another.
  using Parts = std::initializer_list<std::string_view>;

  // Takes what a secret file holds. An error never quotes it.
  static absl::StatusOr<Secret> Parse(std::string_view text);

  std::string Sign(Parts parts) const;
  // Returns the line that made `proof`. Whoever sent it can verify an answer signed with that.
  std::optional<Secret> Verify(std::string_view proof, Parts parts) const;

 private:
  explicit Secret(std::vector<std::string> lines) : lines_(std::move(lines)) {}

  std::vector<std::string> lines_;
};

std::string DrawNonce();

}  // namespace halocache::security
