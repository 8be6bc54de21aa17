#include "node/server/kernel/kernel_socket.h"

#include <netinet/in.h>
#include <netinet/tcp.h>
#include <sys/socket.h>

#include <cerrno>

namespace halocache::server {

bool KernelSocket::Watch(EventLoop::Handler& handler) {
  handler_ = &handler;
  return loop_.Watch(fd(), handler);
}

Transfer KernelSocket::Read(std::span<char> room) {
  if (tls_) return tls_->Read(room.data(), room.size());
  const ssize_t result = recv(fd(), room.data(), room.size(), 0);
  return Transfer::Of(result, errno, Transfer::kAwaitsRead);
}

Transfer KernelSocket::Write(std::string_view bytes) {
  // TLS makes a call for each record. They cost far less if they leave in the same segments.
  const bool corks = tls_ && bytes.size() > 2 * net::TlsSession::kRecordBytes;
  if (corks) Cork(true);
  Transfer total;
  while (total.bytes < bytes.size() && total.kind == Transfer::kMoved) {
    const Transfer transfer = WriteOnce(bytes.substr(total.bytes));
    total = {transfer.kind, total.bytes + transfer.bytes};
  }
  if (corks) Cork(false);
  return total;
}

Transfer KernelSocket::WriteOnce(std::string_view bytes) {
  if (tls_) return tls_->Write(bytes.data(), bytes.size());
  const ssize_t result = send(fd(), bytes.data(), bytes.size(), MSG_NOSIGNAL);
  return Transfer::Of(result, errno, Transfer::kAwaitsWrite);
}

void KernelSocket::Cork(bool corked) {
  const int value = corked ? 1 : 0;
  setsockopt(fd(), IPPROTO_TCP, TCP_CORK, &value, sizeof value);
}

void KernelSocket::Abort() {
  const linger none{.l_onoff = 1, .l_linger = 0};
  setsockopt(fd(), SOL_SOCKET, SO_LINGER, &none, sizeof none);
}

}  // namespace halocache::server
