#include "tools/halobench/compare/memory_file.h"

#include <sys/mman.h>
#include <sys/stat.h>

#include <algorithm>
#include <cerrno>
#include <utility>

namespace halocache::bench {

absl::StatusOr<MemoryFile> MemoryFile::Create(std::string_view content) {
  MemoryFile made;
  made.file_ = net::FileDescriptor(memfd_create("halobench", 0));
  if (!made.file_ || std::cmp_not_equal(write(made.descriptor(), content.data(), content.size()),
                                        content.size())) {
    return absl::ErrnoToStatus(errno, "cannot make a file in memory");
  }
  return made;
}

std::string MemoryFile::Tail() const {
  constexpr off_t kTailBytes = 64 << 10;
  struct stat about {};
  fstat(descriptor(), &about);
  std::string tail(kTailBytes, '\0');
  const off_t start = std::max<off_t>(0, about.st_size - kTailBytes);
  tail.resize(std::max<ssize_t>(0, pread(descriptor(), tail.data(), tail.size(), start)));
  return tail;
}

}  // namespace halocache::bench
