#include "node/server/execute/executor.h"

#include <charconv>
#include <cmath>

#include "node/protocol/reply.h"
#include "node/server/forward/forwarded_waits.h"

namespace halocache::server {
namespace {

using protocol::Op;
using protocol::StoreMode;

constexpr std::size_t kMaxIdleScratchBytes = 64 << 10;

// Digits, with any white space around them.
std::optional<std::uint64_t> NumberIn(std::string_view text) {
  constexpr std::string_view kSpace(" \t\n\v\f\r\0", 7);
  text.remove_prefix(std::min(text.find_first_not_of(kSpace.substr(0, 6)), text.size()));
  if (text.starts_with('+')) text.remove_prefix(1);
  std::uint64_t number = 0;
  const auto [end, error] = std::from_chars(text.begin(), text.end(), number);
  const bool ends_well = end == text.end() || kSpace.find(*end) != std::string_view::npos;
  return error == std::errc() && ends_well ? std::optional(number) : std::nullopt;
}

template <typename Function>
protocol::Status UntilSettled(Function attempt) {
  while (true) {
    if (const std::optional<protocol::Status> status = attempt()) return *status;
  }
}

}  // namespace

cache::UnixTime ExpiryOf(protocol::Ttl ttl, cache::UnixTime now) {
  if (ttl == 0) return cache::kNever;
  return ttl <= protocol::kMaxRelativeTtl ? now + ttl : std::min(ttl, cache::kNever - 1);
}

void Executor::Prefetch(std::span<const std::string_view> keys) {
  std::size_t count = 0;
  for (const std::string_view key : keys) {
    if (!key.empty()) keys_[count++] = cache_.KeyOf(key);
  }
  cache_.Prefetch({keys_.data(), count});
}

Executor::Outcome Executor::Run(const protocol::Batch& batch, std::size_t index, Replies& replies,
                                Observer* observer, std::size_t largest) {
  const Command& command = batch[index];
  DCHECK(protocol::IsKeyed(command.op) && keys_[index].text == command.key);
  DCHECK(replies.loan() == nullptr);
  const bool writes = command.writes();
  if (writes && !journal_.Admits(command)) return {Outcome::kAwaitsFollowers};
  Result result;
  {
    cache::Entry entry(cache_, keys_[index]);
    const auto before = writes && entry ? Journal::Before(entry.item()) : Journal::Before();
    if (command.op == Op::kGet) {
      if (entry && entry.item().value_size() > largest && command.Has(protocol::kReturnValue)) {
        return {Outcome::kAwaitsMemory, static_cast<std::uint32_t>(entry.item().value_size())};
      }
      result.status = Get(command, observer, entry, result);
    } else {
      result.status = Modify(command, observer, entry, result);
    }
    if (journal_.followed()) {
      if (writes) replies.HoldUntil(journal_.RecordWrite(command, entry, before));
      if (result.fetched && !command.from_copy && !command.Has(protocol::kNoBump))
        journal_.RecordHit(entry, result.idle_seconds > 0);
    }
    char* value = protocol::WriteReply(command, result, replies.bytes());
    if (result.has_value && result.value_size < cache::Loan::kMinBytes) {
      entry.CopyValue(value);
    } else if (result.has_value) {
      replies.LeaveGap(value, entry);
    }
  }
  counters_.Add(Count::kKeys);
  if (--keys_until_sample_ == 0) {
    const bool hit = command.op == Op::kGet && result.status == Status::kOk;
    keys_until_sample_ = statistics_.sampler.Offer(command.key, hit);
  }
  if (statistics_.prefixes.enabled()) statistics_.prefixes.Count(command, result.status);
  return {};
}

// Flattened, since calls were half of its work.
[[gnu::flatten]] protocol::Status Executor::Modify(const Command& command, Observer* observer,
                                                   cache::Entry& entry, Result& result) {
  counters_.Add(Count::kWrites);
  Status status{};
  if (command.op == Op::kStore) {
    const cache::Waits waits =
        observer != nullptr ? observer->OnStore(command.key) : WaitsIn(command);
    status = Store(command, waits, entry, result);
  } else {
    status = UntilSettled([&] {
      return command.op == Op::kDelete ? TryDelete(command, entry)
                                       : TryArithmetic(command, entry, result);
    });
  }
  if (scratch_.capacity() > kMaxIdleScratchBytes) std::string().swap(scratch_);
  return status;
}

protocol::Status Executor::Get(const Command& command, Observer* observer, cache::Entry& entry,
                               Result& result) {
  const bool touches = command.Has(protocol::kTouch);
  const bool counted = !command.Has(protocol::kUncounted);
  if (!counted) counters_.Add(Count::kMetaDebugs);
  if (touches || command.Has(protocol::kVivify)) counters_.Add(Count::kWrites);

  if (!entry) {
    if (entry.absence() == cache::Entry::Absence::kExpired) counters_.Add(Count::kGetExpired);
    if (entry.absence() == cache::Entry::Absence::kVoid) counters_.Add(Count::kGetFlushed);
    Attempt attempt;
    while (command.Has(protocol::kVivify) && !entry && !attempt) {
      attempt = Write(command, entry, {.expiry = ExpiryOf(command.vivify_ttl)});
    }
    result.created = attempt == Status::kOk;
    if (result.created) counters_.Add(Count::kItemsStored);
    if (!entry) {
      if (counted) counters_.Add(touches ? Count::kTouchMisses : Count::kGetMisses);
      if (counted) entry.Miss();
      if (counted && observer != nullptr) observer->OnMiss(command.key);
      return Status::kNotFound;
    }
  }

  const cache::Item& item = entry.item();
  result.has_value = command.Has(protocol::kReturnValue);
  result.fetched = item.fetched();
  result.size_class = entry.size_class();
  result.idle_seconds = item.IdleSeconds(cache_.now());
  result.flags = item.flags();
  result.value_size = item.value_size();
  result.cas = CasOf(entry);
  result.number = item.bytes();
  result.seconds_left = result.seconds_left_before = SecondsLeft(entry);

  constexpr int kRare =
      protocol::kTouch | protocol::kVivify | protocol::kRecache | protocol::kCompareCas;
  if ((command.options & kRare) != 0 || item.stale() || item.claimed()) {
    Revalidate(command, entry, result);
    if (result.won && observer != nullptr) observer->OnMiss(command.key);
  }
  if (!command.Has(protocol::kNoBump)) entry.Hit();
  if (counted) {
    counters_.Add(touches ? ClassCount::kTouchHits : ClassCount::kGetHits, result.size_class);
  } else if (command.Has(protocol::kReturnCost)) {
    result.has_cost = true;
    result.cost_microseconds = std::llround(entry.item().cost().microseconds());
  }
  return Status::kOk;
}

// Renews the item, and decides whether this client is the one to recompute it.
void Executor::Revalidate(const Command& command, cache::Entry& entry, Result& result) {
  const cache::Item& item = entry.item();
  cache::UnixTime expiry = item.expiry();
  if (result.created) {
    result.seconds_left_before = Result::kForEver;
  } else if (command.Has(protocol::kTouch)) {
    entry.SetExpiry(ExpiryOf(command.ttl));
    result.seconds_left = SecondsLeft(entry);
  }
  if (command.Has(protocol::kCompareCas) && command.cas == result.cas) result.has_value = false;
  if (!command.Has(protocol::kMayWin)) return;

  if (command.Has(protocol::kRecacheAfterTouch)) expiry = item.expiry();
  const bool expires_soon = command.Has(protocol::kRecache) && command.recache_ttl != 0 &&
                            expiry < ExpiryOf(command.recache_ttl);
  result.stale = item.stale();
  result.claimed = item.claimed();
  result.won =
      !item.claimed() && !command.from_copy && (result.created || item.stale() || expires_soon);
  if (result.won) entry.Claim();
}

protocol::Status Executor::Store(const Command& command, cache::Waits waits, cache::Entry& entry,
                                 Result& result) {
  const bool drops = command.Has(protocol::kDropOnFailure);
  // The node that was asked may have a higher limit than this one.
  if (command.Has(protocol::kOversized) ||
      protocol::IsTooLarge(command.key.size(), command.value.size(), command.flags,
                           settings_.max_item_bytes)) {
    counters_.Add(Count::kStoresTooLarge);
    if (drops && entry) entry.Erase();
    return Status::kTooLarge;
  }

  const auto attempt = [&] { return TryStore(command, waits, entry, result); };
  Status status = UntilSettled(attempt);
  if (status == Status::kNoMemory && drops && entry) {
    entry.Erase();
    // The room that the old item took may be just what the new one lacked.
    const bool unconditional =
        command.mode == StoreMode::kSet && !command.Has(protocol::kCompareCas);
    if (unconditional) status = UntilSettled(attempt);
  }
  if (status == Status::kNoMemory) {
    counters_.Add(Count::kStoresWithoutMemory);
    return status;
  }

  const cache::ClassId size_class =
      status == Status::kOk
          ? entry.size_class()
          : cache_.geometry().ShapeOf(command.key.size(), {.value = command.value}).size_class;
  counters_.Add(ClassCount::kStores, size_class);
  if (status == Status::kOk) counters_.Add(Count::kItemsStored);
  if (command.Has(protocol::kCompareCas) && command.mode < StoreMode::kAppend) {
    if (status == Status::kNotFound) {
      counters_.Add(Count::kCasMisses);
    } else {
      counters_.Add(status == Status::kOk ? ClassCount::kCasHits : ClassCount::kCasMismatches,
                    size_class);
    }
  }
  return status;
}

Executor::Attempt Executor::TryStore(const Command& command, cache::Waits waits,
                                     cache::Entry& entry, Result& result) {
  const bool joins = command.mode == StoreMode::kAppend || command.mode == StoreMode::kPrepend;
  const bool compares = command.Has(protocol::kCompareCas) && !(joins && command.cas == 0);
  cache::Contents contents{
      .value = command.value, .flags = command.flags, .expiry = ExpiryOf(command.ttl)};

  if (!entry) {
    if (joins) entry.MissUpdate();
    if (joins ? !command.Has(protocol::kVivify)
              : command.mode == StoreMode::kReplace && !compares) {
      return Status::kNotStored;
    }
    if (!joins && compares) return Status::kNotFound;
    if (joins) contents.expiry = ExpiryOf(command.vivify_ttl);
  } else if (command.mode == StoreMode::kAdd) {
    entry.Keep();
    return Status::kNotStored;
  } else if (compares && (command.cas != CasOf(entry) || !settings_.cas_enabled)) {
    // A writer that has been overtaken may still leave its value, marked as out of date.
    if (joins || !command.Has(protocol::kInvalidate) || command.cas >= CasOf(entry)) {
      return Status::kExists;
    }
    contents.expiry = entry.item().expiry();
    contents.stale = true;
    contents.claimed = entry.item().claimed();
  } else if (joins) {
    if (protocol::IsTooLarge(command.key.size(), entry.item().value_size() + command.value.size(),
                             entry.item().flags(), settings_.max_item_bytes)) {
      return Status::kNotStored;
    }
    entry.Update();
    contents = command.mode == StoreMode::kAppend ? CopyOf(entry, {}, command.value)
                                                  : CopyOf(entry, command.value);
  }

  contents.waits = waits;
  const Attempt attempt = Write(command, entry, contents);
  if (attempt == Status::kOk) {
    result.cas = CasOf(entry);
    result.value_size = contents.value.size();
  }
  return attempt;
}

Executor::Attempt Executor::TryDelete(const Command& command, cache::Entry& entry) {
  if (!entry || (command.Has(protocol::kCompareCas) && command.cas != CasOf(entry))) {
    counters_.Add(Count::kDeleteMisses);
    if (!entry) entry.MissErase();
    return entry ? Status::kExists : Status::kNotFound;
  }
  const cache::ClassId size_class = entry.size_class();
  const bool invalidates = command.Has(protocol::kInvalidate);
  const bool empties = command.Has(protocol::kEmptyValue);
  Attempt attempt = Status::kOk;
  if (invalidates || empties) {
    cache::Contents contents = empties ? cache::Contents{.flags = command.flags} : CopyOf(entry);
    if (command.Has(protocol::kTouch)) contents.expiry = ExpiryOf(command.ttl);
    contents.stale = invalidates;
    attempt = empties ? Write(command, entry, contents) : Amend(command, entry, contents);
    if (!attempt) return attempt;
  }
  // If there was no room to mark it, the item must at least not be read as fresh.
  if (attempt != Status::kOk || (!invalidates && !empties)) entry.Erase();
  if (!invalidates) counters_.Add(ClassCount::kDeleteHits, size_class);
  return Status::kOk;
}

Executor::Attempt Executor::TryArithmetic(const Command& command, cache::Entry& entry,
                                          Result& result) {
  const bool increments = command.op == Op::kIncrement;
  cache::Contents contents;
  result.created = !entry;
  if (result.created) {
    entry.MissUpdate();
    if (!command.Has(protocol::kVivify)) {
      counters_.Add(increments ? Count::kIncrementMisses : Count::kDecrementMisses);
      return Status::kNotFound;
    }
    result.number = command.initial;
    result.seconds_left_before = Result::kForEver;
    contents.expiry = ExpiryOf(command.vivify_ttl);
  } else {
    if (entry.item().chained() || entry.item().value_size() == 0) return Status::kNotNumeric;
    if (command.cas != 0 && command.cas != CasOf(entry)) return Status::kExists;
    contents = CopyOf(entry);
    const std::optional<std::uint64_t> number = NumberIn(contents.value);
    if (!number) return Status::kNotNumeric;
    entry.Update();
    result.number =
        increments ? *number + command.delta : *number - std::min(*number, command.delta);
    result.seconds_left_before = SecondsLeft(entry);
    if (command.Has(protocol::kTouch)) contents.expiry = ExpiryOf(command.ttl);
  }

  // As in memcached, a number that loses digits is padded to its old length.
  const std::size_t old_size = contents.value.size();
  scratch_ = std::to_string(result.number);
  const bool in_place = scratch_.size() <= old_size;
  if (in_place) {
    scratch_.resize(old_size, ' ');
    contents.stale = entry.item().stale();
    contents.claimed = entry.item().claimed();
  }
  contents.value = scratch_;
  const Attempt attempt =
      in_place ? Amend(command, entry, contents) : Write(command, entry, contents);
  if (attempt != Status::kOk) return attempt;

  result.cas = CasOf(entry);
  result.seconds_left = SecondsLeft(entry);
  if (!in_place) counters_.Add(Count::kItemsStored);
  if (!result.created) {
    counters_.Add(increments ? ClassCount::kIncrementHits : ClassCount::kDecrementHits,
                  entry.size_class());
  }
  return attempt;
}

Executor::Attempt Executor::Write(const Command& command, cache::Entry& entry,
                                  cache::Contents contents) {
  if (command.Has(protocol::kChooseCas)) contents.cas = command.new_cas;
  if (command.Has(protocol::kStatedCost)) {
    contents.cost = cache::Cost::FromMicroseconds(command.cost_microseconds);
  }
  const cache::Entry::Outcome outcome = entry.Store(contents);
  if (outcome == cache::Entry::Outcome::kRetry) return std::nullopt;
  return outcome == cache::Entry::Outcome::kStored ? Status::kOk : Status::kNoMemory;
}

// A Write that clients see as a change to the same item, which has thus still been fetched.
Executor::Attempt Executor::Amend(const Command& command, cache::Entry& entry,
                                  const cache::Contents& contents) {
  const bool fetched = entry.item().fetched();
  const Attempt attempt = Write(command, entry, contents);
  if (attempt == Status::kOk && fetched) entry.Hit();
  return attempt;
}

// The item's value, between two more parts, with its flags and expiry. Valid until the next call.
cache::Contents Executor::CopyOf(const cache::Entry& entry, std::string_view before,
                                 std::string_view after) {
  scratch_.reserve(before.size() + entry.item().value_size() + after.size());
  scratch_.assign(before).resize(before.size() + entry.item().value_size());
  entry.CopyValue(scratch_.data() + before.size());
  scratch_.append(after);
  return {.value = scratch_, .flags = entry.item().flags(), .expiry = entry.item().expiry()};
}

std::uint32_t Executor::SecondsLeft(const cache::Entry& entry) const {
  const cache::UnixTime expiry = entry.item().expiry();
  return expiry == cache::kNever ? Result::kForEver : expiry - std::min(expiry, cache_.now());
}

}  // namespace halocache::server
