#include "replication/transport/verbs/queue_pair.h"

#include <fcntl.h>

#include <algorithm>
#include <array>
#include <random>
#include <utility>

#include "absl/strings/str_cat.h"

namespace halocache::replication::verbs {
namespace {

// A packet is sent 7 times, 4.096 us * 2^14 = 67 ms apart, so a dead peer is noticed in half a
// second. A count of 7 would mean for ever.
constexpr std::uint8_t kRetryTimeout = 14;
constexpr std::uint8_t kRetries = 6;
constexpr std::uint8_t kReceiverNotReadyDelay = 12;  // 0.64 ms.
constexpr std::uint8_t kHopLimit = 64;
constexpr std::uint64_t kSendsPerCompletion = 8;

absl::Status FailureOf(ibv_wc_status status) {
  const char* meaning = "the RDMA connection failed";
  if (status == IBV_WC_RETRY_EXC_ERR) meaning = "the peer does not answer over RDMA";
  if (status == IBV_WC_REM_ACCESS_ERR) meaning = "the owner refused an RDMA READ of its log";
  return absl::UnavailableError(absl::StrCat(meaning, " (", ibv_wc_status_str(status), ")"));
}

ibv_ah_attr PathBetween(const Endpoint& local, const PortAddress& peer) {
  ibv_ah_attr path{.dlid = peer.lid, .is_global = local.routes_by_gid, .port_num = local.port};
  std::ranges::copy(peer.gid, path.grh.dgid.raw);
  path.grh.sgid_index = local.gid_index;
  path.grh.hop_limit = kHopLimit;
  return path;
}

}  // namespace

QueuePair::QueuePair(Endpoint endpoint, std::size_t buffer_bytes)
    : endpoint_(std::move(endpoint)), buffer_(buffer_bytes) {}

absl::StatusOr<std::unique_ptr<QueuePair>> QueuePair::Create(ibv_pd& domain,
                                                             const Endpoint& endpoint,
                                                             std::size_t buffer_bytes,
                                                             Region offered) {
  std::unique_ptr<QueuePair> pair(new QueuePair(endpoint, buffer_bytes));
  if (absl::Status status = pair->Open(domain, offered); !status.ok()) return status;
  return pair;
}

absl::Status QueuePair::Open(ibv_pd& domain, Region offered) {
  absl::StatusOr<Owned<ibv_mr>> registration = Register(domain, buffer_, 0, "buffer of a link");
  if (!registration.ok()) return registration.status();
  registration_ = *std::move(registration);

  channel_.reset(ibv_create_comp_channel(domain.context));
  if (!channel_ || fcntl(channel_->fd, F_SETFL, O_NONBLOCK) != 0) {
    return Cannot("create an RDMA completion channel");
  }
  completions_.reset(ibv_create_cq(domain.context, 2 * kDepth, nullptr, channel_.get(), 0));
  if (!completions_) return CannotLock("create an RDMA completion queue");
  if (absl::Status status = AskForEvent(); !status.ok()) return status;

  ibv_qp_init_attr wanted{
      .send_cq = completions_.get(),
      .recv_cq = completions_.get(),
      .cap = {.max_send_wr = kDepth, .max_recv_wr = kDepth, .max_send_sge = 1, .max_recv_sge = 1},
      .qp_type = IBV_QPT_RC};
  pair_.reset(ibv_create_qp(&domain, &wanted));
  if (!pair_) return CannotLock("create an RDMA queue pair");

  // A random start keeps the stray packets of an earlier pair of this number out of sequence.
  card_ = {.port = endpoint_.address,
           .queue_pair = pair_->qp_num,
           .first_packet = std::random_device()() & Card::kMaxNumber,
           .reads_served = endpoint_.reads_served,
           .log = offered};
  const unsigned access = offered.bytes > 0 ? IBV_ACCESS_REMOTE_READ : 0;
  return Modify({.qp_state = IBV_QPS_INIT, .qp_access_flags = access, .port_num = endpoint_.port},
                IBV_QP_ACCESS_FLAGS | IBV_QP_PKEY_INDEX | IBV_QP_PORT);
}

absl::Status QueuePair::Connect(const Card& peer) {
  if (peer.port.fabric != card_.port.fabric) {
    return absl::FailedPreconditionError(absl::StrCat(
        "the peer is on ", NameOf(peer.port.fabric), " and this node on ",
        NameOf(card_.port.fabric), "; choose with --rdma-device and --rdma-gid-index"));
  }
  peers_log_ = peer.log;
  absl::Status receiving =
      Modify({.qp_state = IBV_QPS_RTR,
              .path_mtu = static_cast<ibv_mtu>(std::min(card_.port.mtu, peer.port.mtu)),
              .rq_psn = peer.first_packet,
              .dest_qp_num = peer.queue_pair,
              .ah_attr = PathBetween(endpoint_, peer.port),
              .max_dest_rd_atomic = card_.reads_served,
              .min_rnr_timer = kReceiverNotReadyDelay},
             IBV_QP_PATH_MTU | IBV_QP_RQ_PSN | IBV_QP_DEST_QPN | IBV_QP_AV |
                 IBV_QP_MAX_DEST_RD_ATOMIC | IBV_QP_MIN_RNR_TIMER);
  if (!receiving.ok()) return receiving;
  return Modify({.qp_state = IBV_QPS_RTS,
                 .sq_psn = card_.first_packet,
                 .max_rd_atomic = std::min(endpoint_.reads_issued, peer.reads_served),
                 .timeout = kRetryTimeout,
                 .retry_cnt = kRetries,
                 .rnr_retry = kRetries},
                IBV_QP_SQ_PSN | IBV_QP_MAX_QP_RD_ATOMIC | IBV_QP_TIMEOUT | IBV_QP_RETRY_CNT |
                    IBV_QP_RNR_RETRY);
}

absl::Status QueuePair::Modify(ibv_qp_attr attributes, int mask) {
  const int error = ibv_modify_qp(pair_.get(), &attributes, IBV_QP_STATE | mask);
  return error == 0 ? absl::OkStatus()
                    : Cannot("connect a queue pair from " + endpoint_.ToString(), error);
}

ibv_sge QueuePair::Describe(std::span<char> bytes) const {
  return {reinterpret_cast<std::uintptr_t>(bytes.data()), static_cast<std::uint32_t>(bytes.size()),
          registration_->lkey};
}

absl::Status QueuePair::PostReceive(std::span<char> into) {
  ibv_sge piece = Describe(into);
  ibv_recv_wr request{.wr_id = ++posted_.receives, .sg_list = &piece, .num_sge = 1};
  ibv_recv_wr* refused = nullptr;
  const int error = ibv_post_recv(pair_.get(), &request, &refused);
  return error == 0 ? absl::OkStatus() : Cannot("post an RDMA receive", error);
}

absl::Status QueuePair::PostSend(std::span<char> from) {
  const std::uint64_t number = ++posted_.sends;
  const unsigned flags = number % kSendsPerCompletion == 0 ? IBV_SEND_SIGNALED : 0;
  return Post({.wr_id = number, .opcode = IBV_WR_SEND, .send_flags = flags}, from);
}

absl::Status QueuePair::PostRead(std::span<char> into, std::size_t offset_in_peers_log) {
  ibv_send_wr request{
      .wr_id = ++posted_.reads, .opcode = IBV_WR_RDMA_READ, .send_flags = IBV_SEND_SIGNALED};
  request.wr.rdma = {peers_log_.address + offset_in_peers_log, peers_log_.key};
  return Post(request, into);
}

absl::Status QueuePair::Post(ibv_send_wr request, std::span<char> bytes) {
  ibv_sge piece = Describe(bytes);
  request.sg_list = &piece;
  request.num_sge = 1;
  ibv_send_wr* refused = nullptr;
  const int error = ibv_post_send(pair_.get(), &request, &refused);
  return error == 0 ? absl::OkStatus() : Cannot("post an RDMA request", error);
}

absl::Status QueuePair::AskForEvent() {
  const int error = ibv_req_notify_cq(completions_.get(), 0);
  return error == 0 ? absl::OkStatus() : Cannot("ask for an RDMA completion event", error);
}

absl::Status QueuePair::Poll(bool ready) {
  // Asking for the next event before emptying the queue leaves no completion unannounced.
  if (ready) {
    ibv_cq* queue = nullptr;
    void* context = nullptr;
    if (ibv_get_cq_event(channel_.get(), &queue, &context) == 0) {
      ibv_ack_cq_events(queue, 1);
      if (absl::Status status = AskForEvent(); !status.ok()) return status;
    } else if (errno != EAGAIN && errno != EINTR) {
      return Cannot("read an RDMA completion event");
    }
  }

  std::array<ibv_wc, 2 * kDepth> all;  // As much as can be outstanding.
  const int count = ibv_poll_cq(completions_.get(), all.size(), all.data());
  if (count < 0) return absl::UnavailableError("the RDMA completion queue failed");
  ibv_wc_status failure = IBV_WC_SUCCESS;
  for (const ibv_wc& work : std::span(all.data(), count)) {
    if (work.status != IBV_WC_SUCCESS) {
      // One failure flushes all other work, which says nothing of the cause.
      if (failure == IBV_WC_SUCCESS || failure == IBV_WC_WR_FLUSH_ERR) failure = work.status;
    } else if (work.opcode == IBV_WC_RECV) {
      completed_.receives = work.wr_id;
    } else if (work.opcode == IBV_WC_SEND) {
      completed_.sends = work.wr_id;
    } else {
      completed_.reads = work.wr_id;
    }
  }
  return failure == IBV_WC_SUCCESS ? absl::OkStatus() : FailureOf(failure);
}

}  // namespace halocache::replication::verbs
