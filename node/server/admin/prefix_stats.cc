#include "node/server/admin/prefix_stats.h"

#include "absl/strings/str_cat.h"
#include "node/server/admin/key_dump.h"

namespace halocache::server {

void PrefixStats::Count(const protocol::Command& command, protocol::Status status) {
  const std::size_t end = command.key.find(delimiter_);
  if (end == std::string_view::npos) return;
  const std::string_view prefix = command.key.substr(0, end);

  const std::lock_guard lock(mutex_);
  auto found = counts_.find(prefix);
  if (found == counts_.end()) {
    if (counts_.size() == kMaxPrefixes) return;
    found = counts_.emplace(prefix, Counts()).first;
  }
  Counts& counts = found->second;
  const bool gets = command.op == protocol::Op::kGet;
  counts.gets += gets ? 1 : 0;
  counts.hits += gets && status == protocol::Status::kOk ? 1 : 0;
  counts.sets += command.op == protocol::Op::kStore ? 1 : 0;
  counts.deletes += command.op == protocol::Op::kDelete ? 1 : 0;
}

std::string PrefixStats::Dump() {
  const std::lock_guard lock(mutex_);
  std::string text;
  for (const auto& [prefix, counts] : counts_) {
    absl::StrAppend(&text, "PREFIX ", Printable(prefix), " get ", counts.gets, " hit ", counts.hits,
                    " set ", counts.sets, " del ", counts.deletes, "\r\n");
  }
  return text;
}

void PrefixStats::Reset() {
  const std::lock_guard lock(mutex_);
  counts_.clear();
}

}  // namespace halocache::server
