#pragma once

#include "replication/roles/store.h"

namespace halocache::replication {

class EmptyStore : public Store {
  std::chrono::sys_seconds now() const override { return {}; }
  void Apply(std::span<const Change>) override {}
  void Forget(const ring::ArcSet&) override {}
  std::optional<std::uint64_t> ListKeys(std::uint64_t, const ring::ArcSet&,
                                        std::vector<std::string>&) override {
    return std::nullopt;
  }
  bool Resend(std::string_view, Log::Writer&) override { return true; }
  void Inspect(std::string_view, absl::FunctionRef<void(const Item&)>) override {}
};

}  // namespace halocache::replication
