#include "proto/net/buffer.h"

namespace halocache::net {

void Buffer::MakeRoom(std::size_t bytes) {
  const std::string_view held = view();
  // Sliding to the front is worth it only if that frees about as much as it copies.
  const bool slides = held.size() + bytes <= capacity() &&
                      held.size() <= 2 * static_cast<std::size_t>(begin_ - memory_.get());
  std::unique_ptr<char[]> outgrown;
  if (!slides) {
    const std::size_t size = std::max(held.size() + std::max(bytes, held.size()), planned_bytes_);
    outgrown = std::exchange(memory_, std::make_unique_for_overwrite<char[]>(size));
    limit_ = memory_.get() + size;
  }
  begin_ = memory_.get();
  end_ = std::copy(held.begin(), held.end(), begin_);
}

}  // namespace halocache::net
