#pragma once

#include <grpcpp/support/byte_buffer.h>

#include <functional>
#include <memory>
#include <optional>
#include <string>
#include <utility>

#include "proto/rpc/queue.h"
#include "proto/security/seal.h"

// What the two ends of a call have in common.
namespace halocache::rpc {

inline grpc::ByteBuffer ToBuffer(const std::string& bytes) {
  const grpc::Slice slice(bytes);
  return {&slice, 1};
}

inline std::string ToString(const grpc::ByteBuffer& buffer) {
  grpc::Slice slice;
  if (!buffer.DumpToSingleSlice(&slice).ok()) return "";
  return {reinterpret_cast<const char*>(slice.begin()), slice.size()};
}

// `Wire` is gRPC's reader and writer for one end. It takes one read and one write at a time.
template <typename Interface, typename Wire>
class StreamOn : public Interface, public std::enable_shared_from_this<StreamOn<Interface, Wire>> {
 public:
  void Read(std::function<void(const std::string&)> on_message,
            std::function<void()> on_end) override {
    ReadOne([self = this->shared_from_this(), on_message = std::move(on_message),
             on_end = std::move(on_end)](const std::string* message) {
      if (message == nullptr) return self->Conclude(on_end);
      on_message(*message);
      self->Read(on_message, on_end);
    });
  }

  void Write(std::string message) override {
    waiting_ = std::move(message);
    if (!writing_) WriteWaiting();
  }

  absl::Status error() const override { return error_; }

  // `then` is given null if there is no more.
  void ReadOne(std::function<void(const std::string*)> then) {
    wire().Read(&incoming_,
                Then([self = this->shared_from_this(), then = std::move(then)](bool ok) {
                  const std::optional<std::string> message = ok ? self->Unseal() : std::nullopt;
                  then(message ? &*message : nullptr);
                }));
  }

  // Set if there is a secret, once the call has begun.
  std::optional<security::Conversation>& conversation() { return conversation_; }

 protected:
  virtual Wire& wire() = 0;
  // There is no more to read.
  virtual void Conclude(const std::function<void()>& on_end) { on_end(); }
  void set_error(absl::Status error) { error_ = std::move(error); }

  // The tag for an operation that no write may overlap.
  void* ThenWrite() {
    writing_ = true;
    return Then([self = this->shared_from_this()](bool ok) {
      if (!ok) return;  // The call is dead, and takes no more.
      self->writing_ = false;
      self->WriteWaiting();
    });
  }

 private:
  std::optional<std::string> Unseal() {
    if (!conversation_) return ToString(incoming_);
    const auto message = conversation_->Open(ToString(incoming_));
    if (!message) return std::nullopt;
    error_ = message->status();
    return message->ok() ? std::optional(**message) : std::nullopt;
  }

  void WriteWaiting() {
    if (const auto message = std::exchange(waiting_, {})) {
      wire().Write(ToBuffer(conversation_ ? conversation_->Seal(*message) : *message), ThenWrite());
    }
  }

  std::optional<security::Conversation> conversation_;
  grpc::ByteBuffer incoming_;
  std::optional<std::string> waiting_;
  bool writing_ = false;
  absl::Status error_;
};

}  // namespace halocache::rpc
