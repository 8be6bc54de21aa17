#pragma once

#include <cstddef>
#include <string>

#include "absl/status/status.h"
#include "proto/net/file_descriptor.h"

namespace halocache::node {

struct ProcessOptions {
  bool daemon = false;
  bool core_dumps = false;
  bool lock_memory = false;
  std::string user;
  std::string pid_file;
};

// The node's dealings with the operating system, in the order in which main calls them.
class Process {
 public:
  explicit Process(ProcessOptions options) : options_(std::move(options)) {}
  ~Process();

  // Before any thread is started. With `daemon`, this returns in a child, and the parent exits when
  // that has either reported Ready or failed. It warns if it cannot have `descriptors` open files,
  // and takes the spare ones if it may.
  absl::Status Prepare(std::size_t descriptors, std::size_t spare_descriptors);

  // Once the ports are open. Gives up root, handing `socket_path` to the user if there is one, and
  // lets a daemon's parent go.
  absl::Status Ready(const std::string& socket_path, bool keep_log);

  // Returns the name of the signal that asks the node to stop. Only a thread that waits gets one.
  static const char* AwaitStop();
  static void RequestStop();

 private:
  absl::Status Fork();
  absl::Status BecomeUser(const std::string& socket_path);
  absl::Status WritePidFile();

  const ProcessOptions options_;
  net::FileDescriptor parent_;
  bool wrote_pid_file_ = false;
};

}  // namespace halocache::node
