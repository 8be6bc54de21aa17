#include "node/cache/value/census.h"

#include <algorithm>
#include <cmath>
#include <utility>

namespace halocache::cache {
namespace {

constexpr std::size_t kTicksToSurveyDepartures = 16;
constexpr float kMinMemoryTicks = 8 * Tick::kPerTurnover;
constexpr float kMinMemoryItems = 20'000;  // A small family needs longer to show as much.

// Idle scores, in doublings.
constexpr int kIdleBase = 20;
constexpr int kIdleWarmBonus = 4;
constexpr int kIdleCopyPenalty = 5;
constexpr int kUsefulBase = 64;

// The smallest families that are not trusted are cheap to keep for much longer than LRU would.
// Somewhat larger ones, if they are read, at least keep the pages that they have, as in memcached.
constexpr float kSmallFamiliesShare = 1.0 / 20;
constexpr float kSettledFamiliesShare = 1.0 / 3;
constexpr unsigned kLongHorizon = 8 * Tick::kPerTurnover;

constexpr float kProvenYield = 0.02F / Tick::kPerTurnover;

// Of a class's items, from the lowest score up.
constexpr float kMarginShare = 1.0 / 64;
constexpr float kStockShare = 1.0 / 24;  // What it keeps to evict from.
constexpr float kReadShare = 1.0 / 16;

// Enough items lie below it to find one quickly, but none that is much better than a tick's
// victims.
Score CeilingOf(std::span<Score> scores) {
  const auto most = scores.begin() + std::ssize(scores) / 14;
  const auto fewest = scores.begin() + std::ssize(scores) / 28;
  std::ranges::nth_element(scores, most);
  std::nth_element(scores.begin(), fewest, most);
  return std::min<Score>(*most, *fewest + kScorePerDoubling / 2);
}

}  // namespace

Census::Census(Appraiser& appraiser) : appraiser_(appraiser) {
  for (std::size_t family = 0; family < Families::kShared; ++family) SetWorths(family, {});
  SetTerms(0);
}

std::span<const Valuation> Census::Take(std::span<const Sample> samples, std::size_t pages,
                                        UnixTime time) {
  const Tick now = appraiser_.now();
  counts_ = {};
  valuations_.resize(samples.size());
  AgeProfile whole;
  for (std::size_t i = 0; i < samples.size(); ++i) {
    valuations_[i].horizon = {};
    if (samples[i].items.empty()) continue;
    const AgeProfile ages = Tabulate(samples[i]);
    valuations_[i].horizon = ages.HorizonWithin(static_cast<float>(samples[i].pages));
    whole.Add(ages);
  }
  appraiser_.departures_.Survey(kTicksToSurveyDepartures, time, now, [&](Usage usage) {
    appraiser_.records_[usage.family].model.CountWaiting(usage.frequency, now.Since(usage.last),
                                                         kTicksToSurveyDepartures);
  });

  const auto all_pages = static_cast<float>(pages);
  for (std::size_t family = 0; family < Families::kCount; ++family) Learn(family);
  for (std::size_t set = Families::kShared; set < Families::kCount; set += Families::kSetSize) {
    if (appraiser_.families_.TakeOverflow(set)) RetireLeastUsed(set, all_pages);
  }
  FavourSmallFamilies(all_pages);
  horizon_ = whole.HorizonWithin(all_pages);
  SetTerms(all_pages);
  appraiser_.now_ = now.next();
  return Revalue(samples);
}

std::span<const Valuation> Census::Revalue(std::span<const Sample> samples) {
  valuations_.resize(samples.size());
  for (std::size_t i = 0; i < samples.size(); ++i) Value(samples[i], valuations_[i]);
  return valuations_;
}

float Census::PagesPerByte(const Sample& sample) const {
  float bytes = 0;
  for (const Usage usage : sample.items) bytes += appraiser_.BytesOf(usage);
  return sample.used_pages / bytes;
}

AgeProfile Census::Tabulate(const Sample& sample) {
  const Tick now = appraiser_.now();
  const float items_each = static_cast<float>(sample.population) / sample.items.size();
  const float pages_per_byte = PagesPerByte(sample);
  AgeProfile ages;
  for (const Usage usage : sample.items) {
    const unsigned age = now.Since(usage.last);
    const float pages = pages_per_byte * appraiser_.BytesOf(usage);
    appraiser_.records_[usage.family].model.CountWaiting(usage.frequency, age, items_each);
    if (!appraiser_.IsCopy(usage)) ages.Add(age, usage.warm(), pages);
    Count& count = counts_[usage.family];
    count.items += items_each;
    count.pages += pages;
    count.weights += items_each * usage.weight;
  }
  for (unsigned age = 0; age < AgeProfile::kAges; ++age) {
    ages.Add(age, /*warm=*/false, sample.evicted_bytes[age] * pages_per_byte / items_each);
  }
  return ages;
}

void Census::Learn(FamilyId family) {
  Count& count = counts_[family];
  History& history = histories_[family];
  history.pages += (count.pages - history.pages) / 8;
  if (history.grace_ticks > 0) --history.grace_ticks;
  auto& [model, trust, habit] = appraiser_.records_[family];
  if (!appraiser_.families_.Exists(family)) return;

  const bool has_news = model.has_news();
  if (has_news) trust.Review(count.items * appraiser_.ShareWatched(family));
  const Origin origin = appraiser_.families_.origin(family);
  count.trusted = origin == Origin::kCopy || origin == Origin::kStatedRefill ||
                  (origin != Origin::kHandedOver && trust.refilled() && !trust.updated());
  if (has_news) {
    const float turnovers = kMinMemoryItems / std::max(count.items, 64.0F);
    SetWorths(family, model.Fit(std::max(kMinMemoryTicks, turnovers * Tick::kPerTurnover)));
    habit.Review(model.latest_hits());
  }
  count.read = model.hits() >= 2 + count.items / 256;
}

void Census::SetWorths(FamilyId family, const HitModel::Yields& yields) {
  const bool copies = appraiser_.families_.origin(family) == Origin::kCopy;
  const int idle = kIdleBase - (copies ? kIdleCopyPenalty : 0);
  // A useful copy needs no penalty: its hits are the few that its owner passes on.
  const float useful = kUsefulBase - Families::Log2BytesOf(appraiser_.families_.size(family));
  const std::size_t first_warm = HitModel::CellOf(Usage::kReadTwice, 0);
  for (std::size_t cell = 0; cell < HitModel::kCells; ++cell) {
    int worth = kScorePerDoubling * (idle + (cell >= first_warm ? kIdleWarmBonus : 0));
    if (yields[cell] > 0) {
      worth = kLowestUseful + Appraiser::kLogOfAge[HitModel::MiddleAgeOf(cell)] +
              static_cast<int>(kScorePerDoubling * (useful + std::log2(yields[cell])));
      const bool proven = counts_[family].trusted || yields[cell] >= kProvenYield;
      worth = (worth & ~Appraiser::kProven) | (proven ? Appraiser::kProven : 0);
    }
    appraiser_.worths_[family][cell].store(static_cast<Score>(worth), std::memory_order_relaxed);
  }
}

void Census::FavourSmallFamilies(float pages) {
  std::vector<FamilyId> families;
  for (std::size_t id = 0; id < Families::kCount; ++id) {
    // Of the others, nothing suggests that they are more than the first keys of a flood.
    const bool named = id >= Families::kShared && appraiser_.families_.Exists(id) &&
                       appraiser_.families_.origin(id) != Origin::kStated;
    if (!counts_[id].trusted && (named || counts_[id].read)) families.push_back(id);
  }
  const auto size_of = [this](FamilyId id) {
    return std::max(counts_[id].pages, histories_[id].pages);
  };
  std::ranges::sort(families, {}, size_of);
  float small_room = kSmallFamiliesShare * pages;
  float settled_room = kSettledFamiliesShare * pages;
  for (const FamilyId id : families) {
    Count& count = counts_[id];
    small_room -= size_of(id);
    count.small = small_room >= 0;
    if (!count.read) continue;
    settled_room -= size_of(id);
    count.settled = settled_room >= 0;
  }
}

// What a loss is taken to cost: as much as a miss in the costliest sizeable family that is trusted.
unsigned Census::DearestWeight(float pages) const {
  float dearest = 0;
  for (std::size_t id = 0; id < Families::kCount; ++id) {
    const Count& count = counts_[id];
    if (count.trusted && count.pages > pages / 64 &&
        appraiser_.families_.origin(id) != Origin::kCopy) {
      dearest = std::max(dearest, count.weights / count.items);
    }
  }
  return std::lround(dearest);
}

void Census::SetTerms(float pages) {
  const unsigned dearest = DearestWeight(pages);
  for (std::size_t id = 0; id < Families::kCount; ++id) {
    const Count& count = counts_[id];
    Appraiser::Terms terms{.trusted = count.trusted, .small = count.small};
    if (count.trusted || appraiser_.families_.origin(id) == Origin::kCopy) {
      const bool copies = appraiser_.families_.origin(id) == Origin::kCopy;
      terms.horizon = !copies && appraiser_.records_[id].habit.upset() ? horizon_ : Horizon{0, 0};
    } else if (appraiser_.families_.Exists(id)) {
      const std::uint16_t least = count.small ? kLongHorizon : 0;
      terms.horizon = {std::max(horizon_.other, least), std::max(horizon_.warm, least)};
      terms.protection += count.small ? 12 * kScorePerDoubling : 0;
      terms.min_weight = appraiser_.families_.origin(id) == Origin::kStated ? 0 : dearest;
    }
    appraiser_.terms_[id].store(terms, std::memory_order_relaxed);
  }
}

// Its few items pass to whichever family takes its place.
void Census::RetireLeastUsed(FamilyId first, float pages) {
  const auto set = std::span(histories_).subspan(first, Families::kSetSize);
  const auto least = std::ranges::min_element(set, {}, [](const History& history) {
    return std::pair(history.grace_ticks > 0, history.pages);
  });
  if (least->grace_ticks > 0 || least->pages > pages / 1024) return;
  const auto family = static_cast<FamilyId>(first + (least - set.begin()));
  *least = {.grace_ticks = Tick::kPerTurnover / 2};
  appraiser_.families_.Retire(family);
  appraiser_.departures_.ForgetFamily(family);
  appraiser_.records_[family].model.Clear();
  appraiser_.records_[family].trust.Clear();
  appraiser_.records_[family].habit.Clear();
  counts_[family] = {};
}

// A shared family is too mixed to say.
bool Census::IsUnwanted(FamilyId family) const {
  return appraiser_.families_.origin(family) == Origin::kCopy ||
         (family >= Families::kShared && !counts_[family].read);
}

void Census::Value(const Sample& sample, Valuation& valuation) {
  valuation.pages = sample.pages;
  valuation.unproven_pages = 0;
  valuation.prices.clear();
  if (sample.items.empty()) {
    valuation.prices.resize(sample.pages);
    valuation.ceiling = 0;
    valuation.margin = 0;
    valuation.unread_pages = sample.pages;
    return;
  }

  constexpr int kStep = 4;
  std::array<float, kScoreEnd / kStep> pages_by_score{};
  const Tick now = appraiser_.now();
  const float pages_per_byte = PagesPerByte(sample);
  float read_pages = 0;
  float unwanted_pages = static_cast<float>(sample.pages) - sample.used_pages;
  scores_.clear();
  for (const Usage usage : sample.items) {
    const float pages = pages_per_byte * appraiser_.BytesOf(usage);
    const unsigned age = now.Since(usage.last);
    const Count& family = counts_[usage.family];
    const bool settled = family.settled && age < kLongHorizon;
    const int least = settled ? Appraiser::kProtection + 2 * kScorePerDoubling : 0;
    const int score = std::clamp<int>(appraiser_.ScoreOf(usage, now), least, kScoreEnd - 1);
    pages_by_score[score / kStep] += pages;
    if (IsUnwanted(usage.family) && score < kLowestUseful) unwanted_pages += pages;
    if (!family.trusted && !appraiser_.IsProven(usage)) valuation.unproven_pages += pages;
    if (settled || usage.warm() || (usage.read() && age < horizon_.other)) read_pages += pages;
    scores_.push_back(appraiser_.ScoreOf(usage, now, valuation.horizon));
  }
  const bool read = read_pages > kReadShare * sample.used_pages;
  valuation.unread_pages = read ? static_cast<std::size_t>(unwanted_pages) : sample.pages;
  valuation.ceiling = CeilingOf(scores_);

  // Room that is free is given up first.
  const float stock = kStockShare * sample.used_pages;
  float lost = 0;
  float given = static_cast<float>(sample.pages) - sample.used_pages - stock;
  const auto price_pages = [&](int score) {
    while (valuation.prices.size() < sample.pages && valuation.prices.size() + 1 <= given) {
      valuation.prices.push_back(static_cast<Score>(score));
    }
  };
  price_pages(0);
  int score = 0;
  for (std::size_t step = 0; step < pages_by_score.size(); ++step) {
    if (pages_by_score[step] == 0) continue;
    score = static_cast<int>(step) * kStep + kStep / 2;
    if (lost <= kMarginShare * sample.used_pages) valuation.margin = static_cast<Score>(score);
    lost += pages_by_score[step];
    given += pages_by_score[step];
    price_pages(score);
  }
  valuation.prices.resize(sample.pages, static_cast<Score>(score));
}

}  // namespace halocache::cache
