#include "tests/simulation/world/stream.h"

#include <sys/epoll.h>

#include <utility>

#include "tests/simulation/world/world.h"

namespace halocache::sim {
namespace {

constexpr Time kRetransmission = 200ms;
constexpr int kRetriesOnceClosed = 25;

Stream::Side Other(Stream::Side side) {
  return side == Stream::kCaller ? Stream::kCallee : Stream::kCaller;
}

}  // namespace

class Stream::Socket final : public server::Socket {
 public:
  Socket(std::shared_ptr<Stream> stream, Side side) : stream_(std::move(stream)), side_(side) {}
  ~Socket() override { stream_->Close(side_); }

  bool Watch(server::EventLoop::Handler& handler) override {
    end().handler = &handler;
    if (!drained()) stream_->Notify(side_);
    return true;
  }
  void WatchWrites(bool watch) override { end().awaits_room = watch; }

  net::Transfer Read(std::span<char> room) override {
    const std::size_t bytes = end().inbox.copy(room.data(), room.size());
    end().inbox.erase(0, bytes);
    return {bytes > 0     ? net::Transfer::kMoved
            : end().reset ? net::Transfer::kFailed
            : end().ended ? net::Transfer::kEnded
                          : net::Transfer::kAwaitsRead,
            bytes};
  }
  bool drained() const override { return end().inbox.empty() && !end().ended; }

  net::Transfer Write(std::string_view bytes) override {
    if (end().reset) return {net::Transfer::kFailed};
    const std::size_t most =
        end().loop != nullptr ? end().machine->world().hardware.socket_bytes : SIZE_MAX;
    const std::string_view taken = bytes.substr(0, most - end().outbox.size());
    end().outbox += taken;
    stream_->Carry(side_);
    return {taken == bytes ? net::Transfer::kMoved : net::Transfer::kAwaitsWrite, taken.size()};
  }
  void Abort() override { end().aborts = true; }

 private:
  End& end() const { return stream_->ends_[side_]; }

  const std::shared_ptr<Stream> stream_;
  const Side side_;
};

Stream::Stream(Machine& caller, Machine& callee, Accept accept)
    : ends_{End{.machine = &caller}, End{.machine = &callee}}, accept_(std::move(accept)) {}

std::unique_ptr<server::Socket> Stream::Open(Side side, Loop* loop) {
  ends_[side].loop = loop;
  return std::make_unique<Socket>(shared_from_this(), side);
}

void Stream::Close(Side side) {
  End& end = ends_[side];
  end.closed = true;
  end.handler = nullptr;
  end.aborts |= !end.inbox.empty();
  // What has left the host already may still arrive before the reset.
  if (end.aborts && end.machine->world().Chance(0.5)) end.outbox.clear();
  Carry(side);
}

void Stream::Carry(Side from) {
  if (std::exchange(ends_[from].carrying, true)) return;
  World& world = ends_[from].machine->world();
  const bool local = ends_[kCaller].machine == ends_[kCallee].machine;
  world.After(local ? Time() : world.Delay(),
              [self = shared_from_this(), from] { self->Arrive(from); });
}

void Stream::Arrive(Side from) {
  End& sender = ends_[from];
  End& receiver = ends_[Other(from)];
  World& world = sender.machine->world();
  if (sender.machine != receiver.machine && !world.Carries(*sender.machine, *receiver.machine)) {
    if (sender.closed && ++sender.retries > kRetriesOnceClosed) return;
    return world.After(kRetransmission, [self = shared_from_this(), from] { self->Arrive(from); });
  }
  sender.carrying = false;
  if (accept_ && !std::exchange(accept_, nullptr)(*this)) receiver.closed = true;
  if (receiver.closed) {
    receiver.aborts = true;
    if (!sender.closed) Carry(Other(from));
    return;
  }
  if (world.InDifferentRings(*sender.machine, *receiver.machine)) {
    for (const Side side : {kCaller, kCallee}) {
      ends_[side].ended = ends_[side].reset = true;
      Notify(side);
    }
    return;
  }
  if (sender.closed && sender.outbox.empty()) {
    receiver.ended = true;
    receiver.reset = sender.aborts;
  } else {
    receiver.inbox += std::exchange(sender.outbox, {});
    if (sender.closed) Carry(from);
    if (sender.awaits_room) Notify(from);
  }
  Notify(Other(from));
}

void Stream::Notify(Side side) {
  if (ends_[side].handler == nullptr) return;
  const auto tell = [self = shared_from_this(), side] {
    const End& end = self->ends_[side];
    if (end.handler == nullptr) return;
    end.handler->OnEvents(EPOLLIN | EPOLLOUT | (end.ended ? EPOLLRDHUP : 0U) |
                          (end.reset ? EPOLLERR : 0U));
  };
  ends_[side].loop != nullptr ? ends_[side].loop->Raise(tell) : tell();
}

}  // namespace halocache::sim
