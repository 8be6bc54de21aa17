#include "replication/transport/verbs/discovery.h"

#include <arpa/inet.h>

#include <algorithm>
#include <limits>
#include <set>
#include <span>
#include <tuple>
#include <utility>

#include "absl/strings/str_cat.h"
#include "absl/strings/str_join.h"

namespace halocache::replication::verbs {
namespace {

constexpr int kMaxByte = std::numeric_limits<std::uint8_t>::max();

Fabric FabricOf(const ibv_gid_entry& gid) {
  if (gid.gid_type == IBV_GID_TYPE_IB) return Fabric::kInfiniBand;
  return gid.gid_type == IBV_GID_TYPE_ROCE_V2 ? Fabric::kRoceV2 : Fabric::kRoceV1;
}

absl::StatusOr<std::vector<Endpoint>> EndpointsOf(ibv_context& device) {
  const std::string name = ibv_get_device_name(device.device);
  ibv_device_attr limits{};
  if (const int error = ibv_query_device(&device, &limits)) return Cannot("query " + name, error);
  // iWARP connects only through a connection manager, and EFA has no reliable queue pairs.
  if (device.device->transport_type != IBV_TRANSPORT_IB || limits.max_qp_rd_atom < 1) {
    return absl::UnimplementedError(name + " is neither an InfiniBand nor a RoCE device");
  }

  std::vector<ibv_port_attr> ports(limits.phys_port_cnt);
  std::size_t table_size = 0;
  for (std::size_t i = 0; i < ports.size(); ++i) {
    if (const int error = ibv_query_port(&device, i + 1, &ports[i])) {
      return Cannot("query the ports of " + name, error);
    }
    table_size += ports[i].gid_tbl_len;
  }
  std::vector<ibv_gid_entry> gids(table_size);
  const ssize_t count = ibv_query_gid_table(&device, gids.data(), gids.size(), 0);
  if (count < 0) return Cannot("list the GIDs of " + name, static_cast<int>(-count));
  gids.resize(count);

  std::vector<Endpoint> endpoints;
  for (const ibv_gid_entry& gid : gids) {
    if (gid.gid_index > kMaxByte) continue;  // A queue pair cannot name it.
    const ibv_port_attr& port = ports.at(gid.port_num - 1);
    endpoints.push_back(
        {.device = name,
         .port = static_cast<std::uint8_t>(gid.port_num),
         .gid_index = static_cast<std::uint8_t>(gid.gid_index),
         .address = {FabricOf(gid), std::to_array(gid.gid.raw), port.lid,
                     static_cast<std::uint8_t>(port.active_mtu)},
         .active = port.state == IBV_PORT_ACTIVE,
         .routes_by_gid =
             port.link_layer == IBV_LINK_LAYER_ETHERNET || (port.flags & IBV_QPF_GRH_REQUIRED) != 0,
         .reads_issued = static_cast<std::uint8_t>(std::min(limits.max_qp_init_rd_atom, kMaxByte)),
         .reads_served = static_cast<std::uint8_t>(std::min(limits.max_qp_rd_atom, kMaxByte))});
  }
  return endpoints;
}

bool StandsFor(const Gid& gid, const std::string& ip) {
  const std::string ipv6 = ip.find(':') == std::string::npos ? "::ffff:" + ip : ip;
  Gid wanted{};
  return inet_pton(AF_INET6, ipv6.c_str(), wanted.data()) == 1 && gid == wanted;
}

bool IsLinkLocal(const Gid& gid) { return gid[0] == 0xfe && (gid[1] & 0xc0) == 0x80; }

// Keeps the endpoints whose `field` is as `flag` asks. If none is, says what it could have asked.
template <typename Value>
absl::Status Narrow(std::vector<Endpoint>& endpoints, Value Endpoint::*field, const Value& wanted,
                    const char* flag) {
  std::set<Value> choices;
  for (const Endpoint& endpoint : endpoints) choices.insert(endpoint.*field);
  if (!choices.contains(wanted)) {
    return absl::InvalidArgumentError(absl::StrCat(
        flag, " ", wanted, " does not exist; choose from ", absl::StrJoin(choices, ", ")));
  }
  std::erase_if(endpoints, [&](const Endpoint& endpoint) { return endpoint.*field != wanted; });
  return absl::OkStatus();
}

}  // namespace

std::string Endpoint::ToString() const {
  return absl::StrCat(device, " port ", port, ", GID ", gid_index);
}

absl::StatusOr<Endpoint> Choose(std::vector<Endpoint> endpoints, const VerbsOptions& options) {
  if (endpoints.empty()) {
    return absl::UnavailableError("no RDMA port has a GID; give its network interface an address");
  }
  absl::Status status;
  if (!options.device.empty()) {
    status = Narrow(endpoints, &Endpoint::device, options.device, "--rdma-device");
  }
  if (options.port) status.Update(Narrow(endpoints, &Endpoint::port, *options.port, "--rdma-port"));
  if (options.gid_index) {
    status.Update(Narrow(endpoints, &Endpoint::gid_index, *options.gid_index, "--rdma-gid-index"));
  }
  if (!status.ok()) return status;

  const Endpoint& best = *std::ranges::max_element(endpoints, {}, [&](const Endpoint& endpoint) {
    const PortAddress& address = endpoint.address;
    return std::tuple(endpoint.active, StandsFor(address.gid, options.ip), address.fabric,
                      !IsLinkLocal(address.gid));
  });
  if (!best.active) {
    return absl::UnavailableError(
        absl::StrCat("port ", best.port, " of the RDMA device ", best.device,
                     " is not active; check its link, and on InfiniBand the subnet manager"));
  }
  return best;
}

absl::StatusOr<Endpoint> BestEndpointOf(ibv_context& device, const VerbsOptions& options) {
  absl::StatusOr<std::vector<Endpoint>> endpoints = EndpointsOf(device);
  if (!endpoints.ok()) return endpoints.status();
  return Choose(*std::move(endpoints), options);
}

absl::StatusOr<Owned<ibv_context>> OpenBestDevice(const VerbsOptions& options) {
  int count = 0;
  const Owned<ibv_device*> list(ibv_get_device_list(&count));
  if (!list || count == 0) {
    return absl::NotFoundError(
        "this machine has no RDMA device. If it should, install ibverbs-providers, and give a "
        "container /dev/infiniband; if not, pass --transport tcp");
  }

  std::vector<Owned<ibv_context>> devices;
  std::vector<Endpoint> endpoints;
  absl::Status trouble;  // With one device, which matters only if no other will do.
  for (ibv_device* listed : std::span(list.get(), count)) {
    const std::string name = ibv_get_device_name(listed);
    Owned<ibv_context> device(ibv_open_device(listed));
    const absl::StatusOr<std::vector<Endpoint>> found =
        device ? EndpointsOf(*device) : Cannot("open the RDMA device " + name);
    if (found.ok()) {
      endpoints.insert(endpoints.end(), found->begin(), found->end());
      devices.push_back(std::move(device));
    } else if (name == options.device) {
      return found.status();
    } else {
      trouble = found.status();
    }
  }
  if (devices.empty()) return trouble;

  const absl::StatusOr<Endpoint> best = Choose(std::move(endpoints), options);
  if (!best.ok()) return best.status();
  return std::move(*std::ranges::find(devices, best->device, [](const Owned<ibv_context>& device) {
    return std::string(ibv_get_device_name(device->device));
  }));
}

}  // namespace halocache::replication::verbs
