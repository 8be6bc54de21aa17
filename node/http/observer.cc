#include "node/http/observer.h"

#include <memory>
#include <utility>

namespace halocache::http {
namespace {

constexpr std::chrono::milliseconds kPatience{250};  // Probes wait meanwhile.
constexpr std::chrono::seconds kShelfLife{5};

}  // namespace

const agent::Overview* Observer::Latest() {
  if (agent_ == nullptr) return nullptr;
  Collect({});
  if (!pending_.valid() && Clock::now() >= next_question_) {
    next_question_ = Clock::now() + interval_;
    const auto answer = std::make_shared<std::promise<agent::Overview>>();
    pending_ = answer->get_future();
    agent_->Observe(scope_,
                    [answer](agent::Overview overview) { answer->set_value(std::move(overview)); });
    Collect(kPatience);
  }
  return latest_ && Clock::now() < stale_at_ ? &*latest_ : nullptr;
}

void Observer::Collect(Clock::duration patience) {
  if (!pending_.valid() || pending_.wait_for(patience) != std::future_status::ready) return;
  latest_ = pending_.get();
  stale_at_ = next_question_ + kShelfLife;
}

}  // namespace halocache::http
