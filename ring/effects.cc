#include "ring/effects.h"

#include <utility>

namespace halocache::ring {

void Effects::ApplyTo(Host& host) && {
  if (lease_end) host.SetLease(*lease_end);
  if (dissolved) host.Dissolve();
  for (const auto& at : flushes) host.Flush(at);
  if (view) host.Install(*view);
  for (Outgoing& outgoing : messages) host.Send(outgoing.address, std::move(outgoing.message));
  for (const FinishedFlush& flush : finished_flushes) host.FinishFlush(flush.id, flush.everywhere);
  for (const Event& event : events) host.Log(event.severity, event.text);
}

}  // namespace halocache::ring
