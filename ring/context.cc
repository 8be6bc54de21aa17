#include "ring/context.h"

#include <algorithm>
#include <utility>

namespace halocache::ring {
namespace {

void Post(Context& context, const Address& address, Incarnation to, Body body) {
  Message message{context.AsSender(), to, std::move(body)};
  if (to == context.id()) {
    context.loopback.push_back(std::move(message));
  } else {
    context.effects.messages.push_back({address, std::move(message)});
  }
}

}  // namespace

Context::Context(Config settings) : config(std::move(settings)), random(config.random_seed) {
  config.self.id = Incarnation{RandomId()};
}

bool Context::stranded() const {
  return map != nullptr && now - std::max(lease_end, member_since) >= lease();
}

Sender Context::AsSender() const {
  Sender sender{.id = id(), .name = config.self.name, .address = config.self.address};
  if (map != nullptr) {
    sender.ring = map->ring;
    sender.epoch = map->epoch;
    sender.ring_size = static_cast<std::uint32_t>(map->members.size());
    sender.leased = leased();
    sender.stranded = stranded();
    sender.written = written;
  }
  return sender;
}

void Context::Send(const Member& member, Body body) {
  Post(*this, member.address, member.id, std::move(body));
}

void Context::SendToVoters(const Body& body) {
  for (const Incarnation voter : map->voters) Send(*map->Find(voter), body);
}

void Context::Reply(const Message& message, Body body) {
  Post(*this, message.from.address, message.from.id, std::move(body));
}

void Context::Call(const Address& address, Body body) {
  Post(*this, address, Incarnation{}, std::move(body));
}

void Context::SayHello(const Address& address) {
  Call(address, Hello{.asked_at = now, .asked = address});
}

void Context::Inform(std::string text) {
  effects.events.push_back({Severity::kInfo, std::move(text)});
}

void Context::Warn(std::string text) {
  effects.events.push_back({Severity::kWarning, std::move(text)});
}

std::uint64_t Context::RandomId() { return std::max<std::uint64_t>(random(), 1); }

}  // namespace halocache::ring
