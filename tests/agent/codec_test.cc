#include "proto/codec.h"

#include <gtest/gtest.h>

#include <set>
#include <string>

#include "proto/admin.pb.h"
#include "proto/methods.h"
#include "proto/rpc/rpc.h"
#include "tests/ring/members.h"
#include "tests/simulation/cluster.h"

namespace halocache::sim {
namespace {

std::string ToBytes(const ring::Message& message) {
  proto::RingMessage encoded;
  proto::Encode(message, encoded);
  return encoded.SerializeAsString();
}

absl::StatusOr<ring::Message> FromBytes(const std::string& bytes) {
  proto::RingMessage encoded;
  if (!encoded.ParseFromString(bytes)) return absl::InvalidArgumentError("not a message");
  return proto::Decode(encoded);
}

// A history with every kind of message in it.
void LiveThrough(Cluster& cluster) {
  for (std::size_t i = 0; i < 8; ++i) {
    cluster.AddMachine().config.expect = 3;
    cluster[i].config.self.zone = "z";
    for (std::size_t other = 0; other < 8; ++other) {
      if ((i < 3) != (other < 3)) cluster.Cut(i, other);
    }
  }
  for (int i = 0; i < 50; ++i) cluster.traffic.push_back({ring::Along({}, cluster.Uniform()), 10});
  for (Machine& machine : cluster.machines()) machine.Start();
  cluster.Run(5s);
  cluster.MendAll();
  cluster.Run(8s);
  cluster[0].Steer(true, {{cluster[1].state().id, 0.05}});
  cluster.weather = {.loss = 0.2, .delay = 50ms};
  for (Machine& machine : cluster.machines()) {
    machine.Flush();
    machine.Kill();
    machine.Start();
    cluster[0].Flush();
    cluster.Run(3s);
  }
}

TEST(Codec, CarriesEveryKindOfMessageUnchanged) {
  std::set<std::size_t> kinds;
  Cluster cluster({.rings_may_split = true});
  cluster.intercept = [&](ring::Message& message) {
    kinds.insert(message.body.index());
    const std::string bytes = ToBytes(message);
    const absl::StatusOr<ring::Message> decoded = FromBytes(bytes);
    if (!decoded.ok()) ADD_FAILURE() << decoded.status();
    if (!decoded.ok()) return true;
    EXPECT_EQ(ToBytes(*decoded), bytes);
    if (const auto* decided = std::get_if<ring::Decided>(&message.body)) {
      EXPECT_EQ(*std::get<ring::Decided>(decoded->body).map, *decided->map);
    }
    message = *decoded;
    return false;
  };
  LiveThrough(cluster);
  cluster.weather = {};
  EXPECT_TRUE(cluster.Settles(20s));
  EXPECT_EQ(kinds.size(), std::variant_size_v<ring::Body>);
}

// What decodes after damage may be a lie, so no promise holds. But no node may crash or hang on it.
TEST(Codec, LetsNoDamagedMessageCrashANode) {
  int refused = 0;
  int delivered = 0;
  for (std::uint64_t seed = 0; seed < 10; ++seed) {
    Cluster cluster({.seed = seed});
    cluster.checker().set_enabled(false);
    cluster.intercept = [&](ring::Message& message) {
      if (!cluster.Chance(0.2)) return false;
      std::string bytes = ToBytes(message);
      bytes[cluster.Below(bytes.size())] = static_cast<char>(cluster.Below(128));
      const absl::StatusOr<ring::Message> decoded = FromBytes(bytes);
      ++(decoded.ok() ? delivered : refused);
      if (decoded.ok()) message = *decoded;
      return !decoded.ok();
    };
    const google::protobuf::LogSilencer quiet;
    LiveThrough(cluster);
  }
  EXPECT_GT(refused, 1000);
  EXPECT_GT(delivered, 1000);
}

TEST(Methods, AreThoseOfTheProtoFiles) {
  std::set<std::string> declared;
  for (const auto* file :
       {proto::Envelope::descriptor()->file(), proto::Nothing::descriptor()->file()}) {
    for (int s = 0; s < file->service_count(); ++s) {
      const auto& service = *file->service(s);
      for (int m = 0; m < service.method_count(); ++m) {
        declared.insert("/" + service.full_name() + "/" + service.method(m)->name());
      }
    }
  }
  EXPECT_EQ(declared,
            (std::set<std::string>{proto::kExchange, proto::kStatus, proto::kInspect,
                                   proto::kGetMap, proto::kRecover, proto::kSteer, proto::kDrain,
                                   proto::kFlush, proto::kWatch, proto::kHolds}));
}

TEST(Codec, TheLargestMapFitsInAMessageTwice) {
  ring::Map map = ring::MakeMap(ring::kMaxMembers);
  for (ring::Member& member : map.members) {
    member.name.resize(255, 'n');
    member.zone = member.host = member.name;
  }
  proto::Map encoded;
  proto::Encode(map, encoded);
  EXPECT_TRUE(proto::Decode(encoded).ok());
  EXPECT_LT(2 * encoded.ByteSizeLong(), rpc::kMaxMessageBytes);

  encoded.mutable_members(0)->mutable_zone()->push_back('n');
  EXPECT_NE(proto::Decode(encoded).status().message().find("1 to 255"), std::string::npos);
}

}  // namespace
}  // namespace halocache::sim
