#include <algorithm>
#include <iostream>
#include <optional>
#include <thread>
#include <utility>

#include <nlohmann/json.hpp>

#include "absl/time/clock.h"
#include "absl/time/time.h"
#include "proto/admin.pb.h"
#include "proto/codec.h"
#include "proto/methods.h"
#include "tools/haloctl/commands.h"
#include "tools/haloctl/ring_view.h"

namespace halocache::ctl {
namespace {

constexpr std::chrono::milliseconds kPauseBetweenCalls(100);

void PrintUpdate(const proto::MapUpdate& update, bool json) {
  const proto::Map& map = update.map();
  const std::string reason = update.has_map() ? map.reason() : "the node is in no ring";
  if (!json) {
    std::cout << absl::FormatTime("%H:%M:%E3S", absl::Now(), absl::LocalTimeZone()) << "  epoch "
              << map.epoch() << "  " << Printable(reason) << std::endl;
    return;
  }
  std::vector<std::string> names;
  for (const proto::Member& member : map.members()) names.push_back(member.name());
  std::ranges::sort(names);
  PrintJson({{"epoch", map.epoch()}, {"reason", reason}, {"nodes", names}});
}

// Returns when the node has gone, or with its refusal. `shown` is the epoch last printed, by this
// node or another, and `latest` is kept at the last map.
absl::Status Follow(Connection& connection, const Arguments& arguments,
                    std::optional<std::uint64_t>& shown, ring::MapPtr& latest) {
  proto::ClientHello hello;
  hello.set_name(arguments.client.name);
  const std::shared_ptr<rpc::Stream> stream =
      connection.loop().Open(connection.address(), proto::kWatch);

  using Clock = std::chrono::steady_clock;
  Clock::duration heartbeat = Connection::kTimeout;
  Clock::time_point beat_at = Clock::now();
  bool ended = false;
  const std::string brief = BriefInquiry().SerializeAsString();
  stream->Write(hello.SerializeAsString());
  stream->Read(
      [&](const std::string& bytes) {
        proto::MapUpdate update;
        if (!update.ParseFromString(bytes)) return stream->Cancel();
        heartbeat = std::chrono::milliseconds(update.heartbeat_ms());
        const std::uint64_t epoch = update.map().epoch();
        if (std::exchange(shown, epoch) != epoch) PrintUpdate(update, arguments.json);
        latest = proto::Decode(update.map()).value_or(latest);
      },
      [&] { ended = true; });

  while (!ended && std::cout) {
    connection.loop().RunOnce(beat_at + heartbeat - Clock::now());
    if (ended || Clock::now() < beat_at + heartbeat) continue;
    beat_at = Clock::now();
    stream->Write(hello.SerializeAsString());
    // A quiet ring and a dead node look alike on the stream.
    if (!connection.Call<proto::NodeState>(proto::kInspect, Connection::kTimeout, brief).ok())
      break;
  }
  stream->Cancel();
  while (!ended) connection.loop().RunOnce(Connection::kTimeout);  // The callbacks refer to locals.
  const absl::Status error = stream->error();
  return absl::IsInvalidArgument(error) || absl::IsResourceExhausted(error) ? error
                                                                            : absl::OkStatus();
}

}  // namespace

absl::Status Watch(Connection& connection, const Arguments& arguments) {
  std::optional<std::uint64_t> shown;
  absl::StatusOr<RingView> view = RingView::Fetch(connection, Connection::kTimeout, BriefInquiry());
  while (view.ok() && std::cout) {
    if (absl::Status status = Follow(connection, arguments, shown, view->map); !status.ok())
      return status;
    std::this_thread::sleep_for(kPauseBetweenCalls);
    view = view->FetchAgain(connection, Connection::kTimeout, BriefInquiry());
  }
  return view.status();
}

}  // namespace halocache::ctl
