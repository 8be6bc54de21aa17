#include <utility>

#include "replication/transport/verbs.h"
#include "replication/transport/verbs/discovery.h"
#include "replication/transport/verbs/receiver.h"
#include "replication/transport/verbs/resources.h"
#include "replication/transport/verbs/sender.h"

namespace halocache::replication {
namespace verbs {
namespace {

class Device final : public VerbsDevice {
 public:
  Device(VerbsOptions options, const Log& log) : options_(std::move(options)), log_(log) {}

  absl::Status Start() {
    absl::StatusOr<Owned<ibv_context>> context = OpenBestDevice(options_);
    if (!context.ok()) return context.status();
    context_ = *std::move(context);
    if (absl::Status status = Locate(); !status.ok()) return status;

    domain_.reset(ibv_alloc_pd(context_.get()));
    if (!domain_) return Cannot("allocate an RDMA protection domain");
    auto registration = Register(*domain_, log_.region(), IBV_ACCESS_REMOTE_READ, "log");
    if (!registration.ok()) return registration.status();
    registration_ = *std::move(registration);
    return absl::OkStatus();
  }

  std::string description() const override { return endpoint_.ToString(); }

  absl::StatusOr<std::unique_ptr<VerbsSender>> MakeSender() override {
    if (absl::Status status = Locate(); !status.ok()) return status;
    return NewSender(*domain_, endpoint_, log_,
                     {.address = reinterpret_cast<std::uintptr_t>(registration_->addr),
                      .bytes = registration_->length,
                      .key = registration_->rkey});
  }

  absl::StatusOr<std::unique_ptr<VerbsReceiver>> MakeReceiver(const std::string& owner_card,
                                                              LogShape shape,
                                                              LogPosition from) override {
    const absl::StatusOr<Card> owner = Card::Parse(owner_card);
    if (!owner.ok()) return owner.status();
    if (absl::Status status = Locate(); !status.ok()) return status;
    return NewReceiver(*domain_, endpoint_, *owner, shape, from);
  }

 private:
  // Done anew for each link, since the last may have failed because the port or its address did.
  absl::Status Locate() {
    const absl::StatusOr<Endpoint> endpoint = BestEndpointOf(*context_, options_);
    if (endpoint.ok()) endpoint_ = *endpoint;
    return endpoint.status();
  }

  const VerbsOptions options_;
  const Log& log_;
  Endpoint endpoint_;
  Owned<ibv_context> context_;
  Owned<ibv_pd> domain_;
  Owned<ibv_mr> registration_;
};

}  // namespace
}  // namespace verbs

absl::StatusOr<std::unique_ptr<VerbsDevice>> VerbsDevice::Open(const VerbsOptions& options,
                                                               Log& log) {
  auto device = std::make_unique<verbs::Device>(options, log);
  if (absl::Status status = device->Start(); !status.ok()) return status;
  return device;
}

}  // namespace halocache::replication
