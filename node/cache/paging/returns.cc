#include "node/cache/paging/returns.h"

#include <bit>
#include <cmath>
#include <numbers>

namespace halocache::cache {
namespace {

std::uint32_t FingerprintOf(std::uint64_t hash) {
  return static_cast<std::uint32_t>(hash >> 24) | 1;
}

}  // namespace

Returns::Returns(std::size_t width, std::size_t reach)
    : width_(width), rows_(std::bit_width(reach / width) + 1) {}

Returns::Departure& Returns::PlaceOf(std::uint64_t hash) {
  const int row =
      std::countr_zero(hash >> std::countr_zero(width_) | std::uint64_t{1} << (rows_ - 1));
  return departures_[row * width_ + (hash & (width_ - 1))];
}

void Returns::OnEvict(std::uint64_t hash, std::uint32_t chunks) {
  if (departures_.empty()) departures_.resize(rows_ * width_);
  PlaceOf(hash) = {FingerprintOf(hash), evictions_++, flow_};
  flow_ += chunks;
}

std::optional<Returns::Return> Returns::OnInsert(std::uint64_t hash, std::uint32_t chunks) {
  flow_ += chunks;
  if (departures_.empty()) return std::nullopt;
  Departure& departure = PlaceOf(hash);
  if (departure.fingerprint != FingerprintOf(hash)) return std::nullopt;
  departure.fingerprint = 0;

  // Over all rows, a departure of this age has survived with a chance of about (1 - e^-x) / x.
  const double x = std::numbers::ln2 * (evictions_ - departure.evictions) / width_;
  return Return{.chunks = (flow_ - departure.flow) / 2, .weight = x / -std::expm1(-x)};
}

}  // namespace halocache::cache
