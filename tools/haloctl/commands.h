#pragma once

#include <chrono>
#include <cstddef>
#include <optional>
#include <string>
#include <vector>

#include "absl/status/status.h"
#include "halocache/options.h"
#include "tools/haloctl/connection.h"

// Each command prints its result on standard output, as text or as JSON.
namespace halocache::ctl {

struct Arguments {
  bool json = false;
  bool yes = false;
  std::chrono::nanoseconds timeout{};

  std::size_t nodes = 0;  // 0: any number.
  std::string name;       // Of a member.
  double share = 0;
  bool pause = false;

  std::chrono::nanoseconds interval{};
  std::size_t frames = 0;  // 0: no end.

  std::vector<std::string> keys;
  std::optional<std::string> value;  // None: standard input.
  StoreOptions store;
  ClientOptions client{.name = "haloctl"};
  std::string login_file;
};

// inspect.cc
absl::Status Status(Connection& connection, const Arguments& arguments);
absl::Status HotKeys(Connection& connection, const Arguments& arguments);
absl::Status Clients(Connection& connection, const Arguments& arguments);
absl::Status Slabs(Connection& connection, const Arguments& arguments);

// arcs.cc
absl::Status DrawRing(Connection& connection, const Arguments& arguments);

// top.cc
absl::Status Top(Connection& connection, const Arguments& arguments);

// watch.cc. Goes on until it is refused, no member is left to ask, or the output is closed.
absl::Status Watch(Connection& connection, const Arguments& arguments);

// keys.cc
absl::Status Locate(Connection& connection, const Arguments& arguments);
absl::Status Get(Connection& connection, const Arguments& arguments);
absl::Status Set(Connection& connection, const Arguments& arguments);
absl::Status Delete(Connection& connection, const Arguments& arguments);

// steer.cc
absl::Status Wait(Connection& connection, const Arguments& arguments);
absl::Status Move(Connection& connection, const Arguments& arguments);
absl::Status Drain(Connection& connection, const Arguments& arguments);
absl::Status Balance(Connection& connection, const Arguments& arguments);
absl::Status Flush(Connection& connection, const Arguments& arguments);
absl::Status Recover(Connection& connection, const Arguments& arguments);

}  // namespace halocache::ctl
