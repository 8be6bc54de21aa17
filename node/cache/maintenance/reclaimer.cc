#include "node/cache/maintenance/reclaimer.h"

#include <algorithm>
#include <utility>

namespace halocache::cache {
namespace {

constexpr std::uint32_t kChunksSearchedPerLock = 64;

}  // namespace

// A waiter holds the turnstile, so that a thread which calls Step in a loop cannot shut it out.
std::unique_lock<Reclaimer::Mutex> Reclaimer::Lock() {
  const std::lock_guard turn(turnstile_);
  return std::unique_lock(mutex_);
}

void Reclaimer::NoteRule(Stamp rule) {
  const std::unique_lock lock = Lock();
  latest_rule_ = std::max(latest_rule_, rule);
  for (std::uint32_t page = 0; page < storage_.arena().page_end(); ++page) {
    storage_.arena().page(PageId{page}).due = Page::kVoided;
  }
  for (const auto& size_class : storage_.classes()) size_class->due() = Page::kVoided;
}

UnixTime Reclaimer::DueTime(PageId id) const {
  const Page& page = storage_.arena().page(id);
  const UnixTime due = page.due;
  return due == Page::kVoided ? due : std::max(due, page.rests_until.load());
}

bool Reclaimer::Step() {
  const std::unique_lock lock = Lock();
  if (next_page_ == 0) pass_rule_ = latest_rule_;
  const std::uint32_t end = storage_.arena().page_end();
  while (next_page_ < end) {
    const PageId page{next_page_++};
    if (DueTime(page) <= storage_.now()) {
      Search(page);
      return true;
    }
  }
  next_page_ = 0;

  if (std::exchange(retired_rule_, pass_rule_) < pass_rule_) {
    storage_.stamps().RetireThrough(pass_rule_);
  }
  return retired_rule_ < latest_rule_;
}

void Reclaimer::StepFor(SlabClass& size_class) {
  const std::unique_lock lock = Lock();
  size_class.due() = kNever;
  bool searched = false;
  for (std::uint32_t number = 0; number < storage_.arena().page_end(); ++number) {
    const PageId page{number};
    if (!size_class.Owns(page)) continue;
    if (!searched && DueTime(page) <= storage_.now()) {
      Search(page);
      searched = true;
    }
    BringForward(size_class.due(), DueTime(page));
  }
}

void Reclaimer::CatchUp() {
  const auto is_due = [this](const auto& size_class) {
    return size_class->due() <= storage_.now();
  };
  // Under the lock, as StepFor clears a class's time before it works it out.
  if (const std::unique_lock lock = Lock(); std::ranges::none_of(storage_.classes(), is_due))
    return;
  for (int pass = 0; pass < 2;) pass += Step() ? 0 : 1;  // The first may start in the middle.
  for (const auto& size_class : storage_.classes()) {
    if (is_due(size_class)) StepFor(*size_class);
  }
}

void Reclaimer::Search(PageId id) {
  DCHECK(mutex_.HeldByThisThread());
  Arena& arena = storage_.arena();
  Page& page = arena.page(id);
  const UnixTime now = storage_.now();
  const bool voided = page.due.exchange(kNever) == Page::kVoided;
  SlabClass& size_class = *storage_.classes()[arena.format(id).size_class];

  UnixTime due = kNever;
  std::uint32_t reclaimed = 0;
  std::uint32_t slot = 0;
  unsigned waits = 0;
  for (bool more = true; more;) {
    if (waits > 0) BackOff(waits);
    size_class.LetWaitersGoFirst();
    const std::lock_guard lock(size_class);
    if (!size_class.Owns(id)) return;
    for (const std::uint32_t end = std::min(page.carved, slot + kChunksSearchedPerLock);
         slot < end;) {
      const ChunkId chunk = arena.space().ChunkAt(id, slot++);
      if (!arena.IsItem(chunk)) continue;
      const UnixTime expiry = arena.item(chunk).expiry();
      const Storage::Removal removal =
          voided || expiry <= now
              ? storage_.TryRemove(size_class, storage_.KeyOf(chunk), chunk, /*evict=*/false)
              : Storage::Removal::kAlive;
      if (removal == Storage::Removal::kRemoved) {
        size_class.policy().Remove(chunk);
        ++reclaimed;
      } else if (removal == Storage::Removal::kInUse && voided) {
        --slot;  // Its rule cannot be retired until it has been looked at. Let its user finish.
        ++waits;
        break;
      } else {
        due = std::min(due, std::max<UnixTime>(expiry, Page::kVoided + 1));
      }
      waits = 0;
    }
    more = slot < page.carved;
  }

  // Where items expire a few at a time, searching every second would cost more than it frees.
  const bool fruitful = reclaimed >= slot / 16 || !storage_.evicts();
  page.rests_until = now + (fruitful ? 1 : std::max(5U, arena.page_end() / 256));
  BringForward(page.due, due);
  BringForward(size_class.due(), DueTime(id));
}

}  // namespace halocache::cache
