#include "tools/halobench/wire/greeting.h"

#include "absl/strings/str_cat.h"
#include "tools/halobench/quote.h"
#include "tools/halobench/wire/binary_header.h"

namespace halocache::bench {
namespace {

constexpr std::size_t kMaxGreetingBytes = 1024;

std::optional<binary::Header> HeaderOf(std::string_view reply) {
  binary::Header header;
  if (reply.size() < sizeof header) return std::nullopt;
  std::memcpy(&header, reply.data(), sizeof header);
  return header.magic == binary::kResponseMagic ? std::optional(header) : std::nullopt;
}

absl::Status Refused(const std::string& address, const Login& login) {
  return absl::UnauthenticatedError(address + " refused the login of " + Quote(login.user));
}

// A text login has the form of a set, so a server that wants none would store the password.
absl::Status GreetInText(const std::string& address, const std::optional<Login>& login, Asker ask) {
  absl::StatusOr<std::string> reply = ask("version\r\n");
  if (!reply.ok() || !reply->starts_with("CLIENT_ERROR unauthenticated")) return reply.status();
  if (!login) return absl::UnauthenticatedError(address + " wants a login: pass --login-file");
  const std::string token = login->user + " " + login->password;
  reply = ask(absl::StrCat("set login 0 0 ", token.size(), "\r\n", token, "\r\n"));
  return !reply.ok() || *reply == "STORED\r\n" ? reply.status() : Refused(address, *login);
}

absl::Status GreetInBinary(const std::string& address, const std::optional<Login>& login,
                           Asker ask) {
  net::Buffer request;
  if (!login) {
    AppendRequest(binary::Opcode::kVersion, {}, request);
    return ask(request.view()).status();
  }
  const std::string token = '\0' + login->user + '\0' + login->password;
  AppendRequest(binary::Opcode::kSaslLogin, "PLAIN", request, 0, token.size());
  const absl::StatusOr<std::string> reply = ask((request << token).view());
  if (!reply.ok()) return reply.status();
  const std::optional<binary::Header> header = HeaderOf(*reply);
  if (!header) return absl::DataLossError(address + " answered a login with " + Quote(*reply));
  const auto status = static_cast<binary::Status>(ntohs(header->status));
  const bool admitted = status == binary::Status::kOk || status == binary::Status::kUnknownCommand;
  return admitted ? absl::OkStatus() : Refused(address, *login);
}

}  // namespace

absl::Status Greet(const std::string& address, const Access& access, Asker ask) {
  return access.protocol == &BinaryProtocol() ? GreetInBinary(address, access.login, ask)
                                              : GreetInText(address, access.login, ask);
}

bool EndsGreeting(const Protocol& protocol, std::string_view input) {
  if (input.size() >= kMaxGreetingBytes) return true;
  if (&protocol != &BinaryProtocol()) return input.ends_with('\n');
  const std::optional<binary::Header> header = HeaderOf(input);
  if (header) return input.size() >= sizeof *header + ntohl(header->body_bytes);
  return !input.empty() && static_cast<std::uint8_t>(input[0]) != binary::kResponseMagic;
}

}  // namespace halocache::bench
