#include "replication/transport/verbs/card.h"

#include <arpa/inet.h>
#include <infiniband/verbs.h>

#include <charconv>
#include <vector>

#include "absl/strings/str_cat.h"
#include "absl/strings/str_split.h"

namespace halocache::replication::verbs {
namespace {

constexpr std::size_t kWords = 12;
constexpr std::size_t kMaxBytes = 1 << 10;

template <typename Number>
bool ParseNumber(const std::string& word, Number& number) {
  const char* const end = word.data() + word.size();
  const std::from_chars_result result = std::from_chars(word.data(), end, number);
  return result.ec == std::errc() && result.ptr == end;
}

absl::Status Malformed() { return absl::InvalidArgumentError("the peer's RDMA card is malformed"); }

}  // namespace

std::string NameOf(Fabric fabric) {
  if (fabric == Fabric::kInfiniBand) return "InfiniBand";
  return fabric == Fabric::kRoceV2 ? "RoCE v2" : "RoCE v1";
}

std::string Card::ToString() const {
  std::array<char, INET6_ADDRSTRLEN> gid{};
  inet_ntop(AF_INET6, port.gid.data(), gid.data(), gid.size());
  return absl::StrCat("verbs ", kVersion, " ", static_cast<int>(port.fabric), " ", gid.data(), " ",
                      port.lid, " ", port.mtu, " ", queue_pair, " ", first_packet, " ",
                      reads_served, " ", log.address, " ", log.bytes, " ", log.key);
}

absl::StatusOr<Card> Card::Parse(std::string_view text) {
  if (text.size() > kMaxBytes || text.find('\0') != std::string_view::npos) return Malformed();
  const std::vector<std::string> words = absl::StrSplit(std::string(text), ' ');
  std::uint32_t version = 0;
  if (words.size() < 2 || words[0] != "verbs" || !ParseNumber(words[1], version)) {
    return Malformed();
  }
  if (version != kVersion) {
    return absl::FailedPreconditionError(absl::StrCat(
        "the peer speaks version ", version, " of the RDMA transport, and this node ", kVersion));
  }

  Card card;
  std::uint8_t fabric = 0;
  const bool parsed =
      words.size() == kWords && ParseNumber(words[2], fabric) &&
      inet_pton(AF_INET6, words[3].c_str(), card.port.gid.data()) == 1 &&
      ParseNumber(words[4], card.port.lid) && ParseNumber(words[5], card.port.mtu) &&
      ParseNumber(words[6], card.queue_pair) && ParseNumber(words[7], card.first_packet) &&
      ParseNumber(words[8], card.reads_served) && ParseNumber(words[9], card.log.address) &&
      ParseNumber(words[10], card.log.bytes) && ParseNumber(words[11], card.log.key);
  card.port.fabric = static_cast<Fabric>(fabric);
  if (!parsed || card.port.fabric > Fabric::kInfiniBand || card.port.mtu < IBV_MTU_256 ||
      card.port.mtu > IBV_MTU_4096 || card.queue_pair > kMaxNumber ||
      card.first_packet > kMaxNumber || card.reads_served == 0) {
    return Malformed();
  }
  return card;
}

}  // namespace halocache::replication::verbs
