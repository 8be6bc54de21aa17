#include "tools/halobench/load/request_generator.h"

#include <algorithm>
#include <limits>

#include "tools/halobench/load/verifiable_value.h"
#include "tools/halobench/workload/numbered_key.h"

namespace halocache::bench {
namespace {

std::uint64_t ShareOfRequests(const LoadOptions& options, std::uint32_t index) {
  if (!options.requests) return std::numeric_limits<std::uint64_t>::max();
  return *options.requests / options.connections +
         (index < *options.requests % options.connections ? 1 : 0);
}

}  // namespace

RequestGenerator::RequestGenerator(const LoadOptions& options, const Zipf& popularity,
                                   std::uint32_t index)
    : options_(&options),
      popularity_(&popularity),
      random_(options.seed, index),
      requests_left_(ShareOfRequests(options, index)),
      next_to_fill_(index),
      key_text_(std::size_t{options.pipeline} * options.multi_get * options.key_bytes, '0') {
  for (std::size_t start = 0; start < key_text_.size(); start += options.key_bytes) {
    std::string_view("key:").copy(&key_text_[start], options.key_bytes);
    keys_.emplace_back(&key_text_[start], options.key_bytes);
  }
}

void RequestGenerator::AddBatch(Connection& connection, LoadCounts& counts) {
  const std::uint64_t requests = std::min<std::uint64_t>(options_->pipeline, requests_left_);
  const std::size_t width = options_->multi_get;
  for (std::size_t slot = 0; slot < requests * width; slot += width) {
    if (options_->prefill == LoadOptions::Prefill::kOnly) {
      AddSet(connection, slot, next_to_fill_);
      next_to_fill_ += options_->connections;
      ++counts.sets;
    } else if (random_.Fraction() < options_->set_ratio) {
      AddSet(connection, slot, popularity_->Draw(random_));
      ++counts.sets;
    } else {
      for (std::size_t i = 0; i < width; ++i) NameKey(slot + i, popularity_->Draw(random_));
      connection.Get(std::span(keys_).subspan(slot, width));
      counts.gets += width;
    }
  }
  requests_left_ -= requests;
  counts.requests += requests;
}

std::string_view RequestGenerator::NameKey(std::size_t slot, std::uint32_t number) {
  NumberKey(std::span(key_text_).subspan(slot * options_->key_bytes, options_->key_bytes), number);
  return keys_[slot];
}

void RequestGenerator::AddSet(Connection& connection, std::size_t slot, std::uint32_t number) {
  const std::string_view key = NameKey(slot, number);
  const std::uint32_t size =
      Random(number).Between(options_->min_value_bytes, options_->max_value_bytes);
  const std::span<char> value = connection.Set(key, size, options_->cost_us);
  if (options_->verify) {
    FillVerifiable(key, random_.Next(), value);
  } else {
    std::ranges::fill(value, 'v');
  }
}

}  // namespace halocache::bench
