#pragma once

#include <memory>
#include <utility>

#include "node/server/io/socket.h"
#include "node/server/kernel/epoll_loop.h"
#include "proto/net/file_descriptor.h"
#include "proto/net/tls_session.h"

namespace halocache::server {

// A TCP or Unix socket, with TLS if `tls` is not null.
class KernelSocket final : public Socket {
 public:
  KernelSocket(EpollLoop& loop, net::FileDescriptor descriptor,
               std::unique_ptr<net::TlsSession> tls)
      : Socket(descriptor.get(), tls == nullptr),
        loop_(loop),
        descriptor_(std::move(descriptor)),
        tls_(std::move(tls)) {}

  bool Watch(EventLoop::Handler& handler) override;
  void WatchWrites(bool watch) override { loop_.WatchWrites(fd(), *handler_, watch); }
  Transfer Read(std::span<char> room) override;
  bool drained() const override { return tls_ && tls_->drained(); }
  Transfer Write(std::string_view bytes) override;
  void Abort() override;
  std::string handshake_error() const override { return tls_ ? tls_->handshake_error() : ""; }

 private:
  Transfer WriteOnce(std::string_view bytes);
  void Cork(bool corked);

  EpollLoop& loop_;
  EventLoop::Handler* handler_ = nullptr;
  const net::FileDescriptor descriptor_;
  const std::unique_ptr<net::TlsSession> tls_;
};

}  // namespace halocache::server
