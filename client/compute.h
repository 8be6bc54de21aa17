#pragma once

#include <functional>
#include <string>

#include "absl/functional/function_ref.h"
#include "absl/status/statusor.h"
#include "client/wire.h"
#include "halocache/client.h"

namespace halocache::client {

// Client::GetOrCompute, for the key on which `run` runs commands.
//
// The key's owner picks who computes: the first to miss leaves an empty placeholder and wins it, as
// does the first to read an invalidated item. The winner stores by compare-and-swap, so that its
// result cannot undo a write or a delete that came while it worked.
absl::StatusOr<Item> GetOrCompute(absl::FunctionRef<Reply(const Command&)> run,
                                  const std::function<absl::StatusOr<std::string>()>& compute,
                                  const ComputeOptions& options);

}  // namespace halocache::client
