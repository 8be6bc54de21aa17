#include "node/protocol/parser.h"

#include <algorithm>

#include "node/protocol/binary.h"

namespace halocache::protocol {

// Flattened, since calls were a fifth of its work.
[[gnu::flatten]] std::size_t Parser::Parse(std::string_view input, Batch& batch) {
  if (dialect_ == Dialect::kDetect && !input.empty()) {
    const bool binary = static_cast<std::uint8_t>(input.front()) == binary::kRequestMagic;
    dialect_ = binary ? Dialect::kBinary : Dialect::kText;
  }
  awaited_bytes_ = 0;
  std::string_view rest = input;
  while (!rest.empty() && !batch.full()) {
    std::size_t used = 0;
    if (skip_bytes_ > 0) {
      used = std::min(skip_bytes_, rest.size());
      skip_bytes_ -= used;
    } else if (dialect_ == Dialect::kBinary) {
      used = ParseBinary(rest, batch);
    } else if (keys_.bytes > 0) {
      used = ParseKeys(rest, batch);
    } else {
      used = keys_.streamed_bytes > 0 ? ParseMoreKeys(rest, batch) : ParseText(rest, batch);
    }
    if (used == 0) break;
    rest.remove_prefix(used);
  }
  return input.size() - rest.size();
}

}  // namespace halocache::protocol
