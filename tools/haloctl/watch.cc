#include <algorithm>
#include <iostream>

#include <nlohmann/json.hpp>

#include "absl/time/clock.h"
#include "absl/time/time.h"
#include "proto/admin.pb.h"
#include "proto/methods.h"
#include "tools/haloctl/commands.h"
#include "tools/haloctl/output.h"

namespace halocache::ctl {
namespace {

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

}  // namespace

absl::Status Watch(Connection& connection, const Arguments& arguments) {
  if (const auto node = connection.Call<proto::NodeState>(proto::kInspect); !node.ok()) {
    return node.status();
  }
  proto::ClientHello hello;
  hello.set_name(arguments.client_name);
  const std::shared_ptr<rpc::Stream> stream =
      connection.loop().Open(connection.address(), proto::kWatch);

  using Clock = std::chrono::steady_clock;
  Clock::duration heartbeat = Connection::kTimeout;
  Clock::time_point beat_at = Clock::now();
  bool ended = false;
  stream->Write(hello.SerializeAsString());
  stream->Read(
      [&](const std::string& bytes) {
        proto::MapUpdate update;
        if (!update.ParseFromString(bytes)) return stream->Cancel();
        heartbeat = std::chrono::milliseconds(update.heartbeat_ms());
        PrintUpdate(update, arguments.json);
      },
      [&] { ended = true; });

  while (!ended && std::cout) {
    connection.loop().RunOnce(beat_at + heartbeat - Clock::now());
    if (ended || Clock::now() < beat_at + heartbeat) continue;
    beat_at = Clock::now();
    stream->Write(hello.SerializeAsString());
    // A quiet ring and a dead node look alike on the stream.
    if (!connection.Call<proto::NodeState>(proto::kInspect).ok()) break;
  }
  return absl::UnavailableError("lost the node at " + connection.address());
}

}  // namespace halocache::ctl
