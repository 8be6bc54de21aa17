#include "node/http/service.h"

#include <chrono>
#include <string>
#include <utility>
#include <vector>

#include "absl/strings/str_cat.h"
#include "node/http/listener.h"
#include "node/http/metrics.h"
#include "node/http/observer.h"
#include "node/http/page/page.h"
#include "node/http/site.h"
#include "node/http/status.h"

namespace halocache::http {
namespace {

class NodeService final : public Service {
 public:
  explicit NodeService(Subject subject) : subject_(std::move(subject)) {}

  absl::Status Listen(const net::HostPort& listen) {
    const absl::StatusOr<std::vector<net::Address>> addresses = net::Resolve(listen);
    if (!addresses.ok()) return addresses.status();
    auto listener = Listener::Start(addresses->front(),
                                    [this](std::string_view head) { return site_.Respond(head); });
    if (!listener.ok()) return listener.status();
    listener_ = *std::move(listener);
    return absl::OkStatus();
  }

  net::Address address() const override { return listener_->address(); }

 private:
  Reply Get(const std::string& path) {
    if (path == "/") return {.body = kPage, .type = "text/html; charset=utf-8"};
    if (path == "/status.json") return Status();
    if (path == "/metrics") {
      return {.body = WriteMetrics(subject_, this_node_.Latest()),
              .type = "text/plain; version=0.0.4; charset=utf-8"};
    }
    if (path == "/healthz") return {.body = "ok\n"};
    if (path == "/readyz") {
      return subject_.ready() ? Reply{.body = "ready\n"} : Reply{503, "not ready\n"};
    }
    return {404, "There is /, /metrics, /healthz and /readyz.\n"};
  }

  Reply Status() {
    const agent::Overview* overview = whole_ring_.Latest();
    if (subject_.agent != nullptr && overview == nullptr) {
      return {503, "Some members have yet to answer. Ask again in a second.\n"};
    }
    return {.body = WriteStatus(subject_, overview), .type = "application/json"};
  }

  const Subject subject_;
  Observer this_node_{subject_.agent, agent::Scope::kThisNode, std::chrono::milliseconds(100)};
  Observer whole_ring_{subject_.agent, agent::Scope::kWholeRing, std::chrono::milliseconds(900)};
  Site site_{[this](const std::string& path) { return Get(path); }};
  std::unique_ptr<Listener> listener_;
};

}  // namespace

absl::StatusOr<std::unique_ptr<Service>> Service::Start(const net::HostPort& listen,
                                                        Subject subject) {
  auto service = std::make_unique<NodeService>(std::move(subject));
  if (const absl::Status status = service->Listen(listen); !status.ok()) {
    return absl::Status(status.code(), absl::StrCat("--http-listen: ", status.message()));
  }
  return service;
}

}  // namespace halocache::http
