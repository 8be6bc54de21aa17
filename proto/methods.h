#pragma once

// The gRPC paths of the methods in this folder's .proto files.
namespace halocache::proto {

inline constexpr char kExchange[] = "/halocache.proto.Ring/Exchange";
inline constexpr char kOffer[] = "/halocache.proto.Replication/Offer";
inline constexpr char kStatus[] = "/halocache.proto.Admin/Status";
inline constexpr char kInspect[] = "/halocache.proto.Admin/Inspect";
inline constexpr char kHolds[] = "/halocache.proto.Admin/Holds";
inline constexpr char kGetMap[] = "/halocache.proto.Admin/GetMap";
inline constexpr char kRecover[] = "/halocache.proto.Admin/Recover";
inline constexpr char kSteer[] = "/halocache.proto.Admin/Steer";
inline constexpr char kDrain[] = "/halocache.proto.Admin/Drain";
inline constexpr char kFlush[] = "/halocache.proto.Admin/Flush";
inline constexpr char kWatch[] = "/halocache.proto.Clients/Watch";

}  // namespace halocache::proto
