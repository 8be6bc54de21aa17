#include "tests/simulation/clients/workload.h"

#include <algorithm>
#include <utility>

#include "absl/strings/str_cat.h"
#include "tests/simulation/clients/values.h"
#include "tests/simulation/world/world.h"

namespace halocache::sim {
namespace {

constexpr int kMaxPendingReads = 4;
constexpr int kMaxPendingWrites = 12;

std::string_view TakeLine(std::string_view& text, std::size_t skipped = 0) {
  const std::string_view line = text.substr(0, text.find("\r\n", skipped));
  text.remove_prefix(std::min(text.size(), line.size() + 2));
  return line;
}

}  // namespace

Workload::Workload(Machine& machine) : machine_(machine), world_(machine.world()) {}

void Workload::Tick(bool with_writes) {
  const std::optional<ring::Arc> served =
      machine_.serving() ? machine_.plane->view.served : std::nullopt;
  std::vector<Request> reads;
  std::vector<Request> writes;
  for (std::size_t key = 0; key < kKeys; ++key) {
    const bool here = served && served->Contains(KeyNumbered(key).position);
    // Apart from the rest, which it would hold up.
    if (!here && world_.Chance(world_.habits.roaming)) {
      Send({with_writes && world_.Chance(0.5) ? ChooseWrite(key) : Request{Request::kGet, key}});
    }
    if (!here) continue;
    reads.push_back({Request::kGet, key});
    if (!with_writes || !world_.Chance(world_.habits.writes)) continue;
    writes.push_back(ChooseWrite(key));
    if (world_.Chance(0.5)) Send(std::exchange(writes, {}));
  }
  Send(writes);
  Send(reads);
}

Workload::Request Workload::ChooseWrite(std::size_t key) {
  if (world_.Chance(world_.habits.churn)) return {Request::kDelete, key};
  if (!world_.Chance(world_.habits.variety)) return {Request::kSet, key};
  constexpr Request::Kind kKinds[] = {Request::kSet, Request::kAppend, Request::kTouch,
                                      Request::kInvalidate};
  return {kKinds[world_.Below(std::size(kKinds))], key, static_cast<int>(1 + world_.Below(3))};
}

void Workload::Send(const std::vector<Request>& requests) {
  const std::optional<ring::RingId> ring = machine_.ring();
  if (requests.empty() || !ring) return;
  const bool reads = requests.front().kind == Request::kGet;
  int& pending = reads ? pending_reads_ : pending_writes_;
  if (pending >= (reads ? kMaxPendingReads : kMaxPendingWrites)) return;

  std::vector<Sent> batch;
  std::string bytes;
  for (const Request& request : requests) {
    Encode(batch.emplace_back(Sent{request, world_.checker().Now()}), *ring, bytes);
  }
  Ask(bytes, pending, [this, ring = *ring, batch = std::move(batch)](std::string_view replies) {
    for (const Sent& sent : batch) OnReply(sent, ring, replies);
    if (!replies.empty()) world_.checker().Fail("a reply too many: " + std::string(replies));
  });
}

void Workload::Encode(Sent& sent, ring::RingId ring, std::string& out) {
  Checker& checker = world_.checker();
  const auto& [kind, number, ttl_s] = sent.request;
  const std::string& key = KeyNumbered(number).name;
  const Time ttl = std::chrono::seconds(ttl_s);
  switch (kind) {
    case Request::kGet:
      return absl::StrAppend(&out, "mg ", key, " v c\r\n");
    case Request::kTouch:
      sent.ticket = checker.HistoryOf(ring, number).BeginTouch(ttl, sent.began);
      return absl::StrAppend(&out, "mg ", key, " T", ttl_s, "\r\n");
    case Request::kInvalidate:
      return absl::StrAppend(&out, "md ", key, " I\r\n");
    case Request::kDelete:
      sent.ticket = checker.BeginWrite(number, sent.began, std::nullopt);
      return absl::StrAppend(&out, "md ", key, "\r\n");
    case Request::kSet:
    case Request::kAppend:
      const bool expires = kind == Request::kSet && ttl_s != 0;
      sent.ticket =
          checker.BeginWrite(number, sent.began, expires ? std::optional(ttl) : std::nullopt);
      const std::size_t most = world_.habits.max_padding_bytes >> world_.Below(4);
      const std::string value = SegmentOf(sent.ticket, world_.Below(most + 1));
      return absl::StrAppend(&out, "ms ", key, " ", value.size(), " ",
                             kind == Request::kAppend ? "MA" : absl::StrCat("T", ttl_s), "\r\n",
                             value, "\r\n");
  }
}

void Workload::OnReply(const Sent& sent, ring::RingId ring, std::string_view& replies) {
  Checker& checker = world_.checker();
  const std::string_view line = TakeLine(replies);
  const std::string_view code = line.substr(0, 2);
  const std::size_t key = sent.request.key;
  if (line.starts_with("SERVER_ERROR")) return;
  if (code != "VA" && code != "HD" && code != "EN" && code != "NF" && code != "NS") {
    return checker.Fail("a wrong reply: " + std::string(line));
  }
  if (code == "VA") {
    const std::string_view value = TakeLine(replies, NumberAt(line.substr(3)));
    checker.OnRead(machine_.name(), ring, key, value, sent.began);
    if (line.find(" W") == std::string_view::npos) return;
    checker.OnWin(ring, key, value, NumberAt(line.substr(line.find(" c") + 2)), sent.began);
  } else if (sent.request.kind == Request::kTouch) {
    checker.HistoryOf(ring, key).EndTouch(sent.ticket, code == "HD", checker.Now());
  } else if (sent.ticket != 0 && code != "NS") {
    checker.OnAcknowledged(ring, sent.ticket);
    world_.CheckCopies(ring, key);
  }
}

void Workload::Flush(int delay_s) {
  const std::optional<ring::RingId> ring = machine_.ring();
  if (!ring) return;
  const std::size_t flush = world_.checker().BeginFlush(*ring, std::chrono::seconds(delay_s));
  Ask(absl::StrCat("flush_all ", delay_s, "\r\n"), pending_writes_,
      [this, flush](std::string_view reply) {
        if (reply == "OK\r\n") world_.checker().OnFlushAcknowledged(flush);
      });
}

template <typename Done>
void Workload::Ask(const std::string& requests, int& pending, Done done) {
  std::erase_if(idle_, [](const std::shared_ptr<Client>& client) { return !client->open(); });
  if (idle_.empty()) idle_.push_back(std::make_shared<Client>(machine_));
  Client* const client = idle_.back().get();
  busy_[client] = std::move(idle_.back());
  idle_.pop_back();
  ++pending;
  client->Ask(requests, world_.habits.patience,
              [this, client, &pending, ring = machine_.ring(),
               done = std::move(done)](std::optional<std::string_view> replies) {
                --pending;
                idle_.push_back(std::move(busy_.extract(client).mapped()));
                if (replies && machine_.ring() == ring) done(*replies);
              });
}

}  // namespace halocache::sim
