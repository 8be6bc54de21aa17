#pragma once

#include <chrono>
#include <cstddef>
#include <string>
#include <vector>

#include "absl/status/status.h"
#include "tools/haloctl/connection.h"

// Each command prints its result on standard output, as text or as JSON.
namespace halocache::ctl {

struct Arguments {
  bool json = false;
  std::vector<std::string> keys;
  std::size_t nodes = 0;  // 0: any number.
  std::chrono::nanoseconds timeout = std::chrono::seconds(30);
  bool yes = false;
  std::string client_name = "haloctl";
};

// inspect.cc
absl::Status Status(Connection& connection, const Arguments& arguments);
absl::Status Locate(Connection& connection, const Arguments& arguments);
absl::Status HotKeys(Connection& connection, const Arguments& arguments);
absl::Status Clients(Connection& connection, const Arguments& arguments);

// steer.cc
absl::Status Wait(Connection& connection, const Arguments& arguments);
absl::Status Recover(Connection& connection, const Arguments& arguments);

// watch.cc. Returns only when the node has gone.
absl::Status Watch(Connection& connection, const Arguments& arguments);

}  // namespace halocache::ctl
