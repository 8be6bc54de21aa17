#pragma once

#include <cstddef>
#include <memory>
#include <utility>
#include <vector>

#include "node/server/forward/pipeline.h"

namespace halocache::server {

// The pipelines that one worker's clients borrow while they have a batch.
class PipelinePool {
 public:
  PipelinePool(Executor& executor, Router& router, Counters& counters)
      : executor_(executor), router_(router), counters_(counters) {}

  // For as many commands as one of the two rations has.
  std::unique_ptr<Pipeline> Borrow(std::size_t commands) {
    DCHECK(commands == kScantRation.commands || commands == kAmpleRation.commands);
    Pipelines& spares = SparesFor(commands);
    if (spares.empty()) return std::make_unique<Pipeline>(commands, executor_, router_, counters_);
    std::unique_ptr<Pipeline> pipeline = std::move(spares.back());
    spares.pop_back();
    return pipeline;
  }

  void Return(std::unique_ptr<Pipeline> pipeline) {
    pipeline->batch().Clear();
    const std::size_t commands = pipeline->batch().capacity();
    Pipelines& spares = SparesFor(commands);
    if (spares.size() * commands < kMaxSpareCommands) spares.push_back(std::move(pipeline));
  }

 private:
  using Pipelines = std::vector<std::unique_ptr<Pipeline>>;

  static constexpr std::size_t kMaxSpareCommands = 2048;  // In the pipelines of each length.

  Pipelines& SparesFor(std::size_t commands) {
    return commands == kScantRation.commands ? short_ : long_;
  }

  Executor& executor_;
  Router& router_;
  Counters& counters_;
  Pipelines long_;
  Pipelines short_;
};

}  // namespace halocache::server
