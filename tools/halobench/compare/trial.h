#pragma once

#include <chrono>
#include <memory>
#include <string>
#include <vector>

#include "absl/functional/function_ref.h"
#include "absl/status/statusor.h"
#include "tools/halobench/compare/plan.h"
#include "tools/halobench/compare/result.h"
#include "tools/halobench/load/connected_load.h"

namespace halocache::bench {

// The servers that one shape leaves for the next, which uses them if its setup is the same.
struct Fleet {
  Setup setup;
  std::vector<std::unique_ptr<Server>> servers;
};

// The measuring of one shape: the steps that the methods share, and the result that they add to.
// The arguments must outlive it.
class Trial {
 public:
  using Samples = absl::StatusOr<std::vector<double>>;

  Trial(const Plan& plan, const Shape& shape, Fleet& fleet, const ProgressCallback& progress);

  const Plan& plan() const { return plan_; }
  const Shape& shape() const { return shape_; }
  const ShapeResult& result() const { return result_; }

  // The plan's that the shape admits.
  std::vector<Contender> Contenders() const;

  // Returns a server that has been given the setup's keys, and has come to rest.
  absl::StatusOr<std::unique_ptr<Server>> StartFilled(const Contender& contender,
                                                      const Setup& setup);

  // Such a server for each of Contenders(), from the fleet if it has them.
  absl::StatusOr<std::vector<Server*>> SharedServers();

  // The shape's load, for `server`. Each round draws other keys.
  LoadOptions LoadFor(const Server& server) const;

  // Fails on any refusal, and on a miss of a key that was stored and had room.
  absl::StatusOr<LoadResult> Run(
      ConnectedLoad& load, const Server& server, std::chrono::milliseconds duration,
      absl::FunctionRef<bool()> is_over = [] { return false; });

  // Connects, and sends a little, so that the server has accepted and sized everything.
  absl::Status WarmUp(ConnectedLoad& load, const Server& server);

  // Gives each of `names` a turn in each round, with another going first each time. `turn` takes
  // an index into `names`, and returns a sample for each of `figures`.
  absl::Status Interleave(const std::vector<std::string>& names, const std::vector<Figure>& figures,
                          std::uint32_t rounds, absl::FunctionRef<Samples(std::size_t)> turn);

  void Note(const std::string& text) { result_.notes.push_back(text); }

 private:
  void ShowProgress(const Server& server, const Progress& progress) const;

  const Plan& plan_;
  const Shape& shape_;
  Fleet& fleet_;
  const ProgressCallback& progress_;
  std::uint32_t round_ = 0;  // From 1, once they have begun.
  ShapeResult result_;
};

std::vector<std::string> NamesOf(const std::vector<Contender>& contenders);

}  // namespace halocache::bench
