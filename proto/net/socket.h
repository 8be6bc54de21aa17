#pragma once

#include <chrono>

#include "absl/status/statusor.h"
#include "proto/net/address.h"
#include "proto/net/file_descriptor.h"

// Every socket made here is non-blocking, closes on exec, and has Nagle's algorithm off.
namespace halocache::net {

absl::StatusOr<FileDescriptor> Listen(const Address& address, int backlog);

// Has a TCP socket, and any that it goes on to accept, take no more data while `bytes` wait to be
// sent. What is in flight does not count, so a fast link stays full.
void LimitUnsentBytes(const FileDescriptor& socket, int bytes);

// Returns at once. The socket turns writable when it has connected, or failed to.
absl::StatusOr<FileDescriptor> StartConnecting(const Address& address);

// Returns once connected.
absl::StatusOr<FileDescriptor> Connect(const Address& address, std::chrono::milliseconds timeout);

}  // namespace halocache::net
