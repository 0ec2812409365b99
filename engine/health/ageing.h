#pragma once

#include <optional>
#include <vector>

#include "base/extent.h"
#include "base/random.h"
#include "base/scheduler.h"

namespace diskfarm::engine {

// How a drive is to decline until it dies.
struct AgeingPlan {
  static constexpr uint64_t kUsualBadBlocks = 64;
  static constexpr uint64_t kMostBadBlocks = 2000;

  Duration lifetime{};  // Of power-on time. Zero stands for no plan.
  uint64_t seed = 0;
  uint64_t bad_blocks = 0;  // That become unreadable by the end.
  Duration delay{};         // The longest that a recovery takes, at the end.

  bool operator==(const AgeingPlan&) const = default;
};

struct AgeingState {
  AgeingPlan plan;
  Duration age{};
  uint64_t steps = 0;
  uint64_t random_state = 0;  // Of the chance that reads meet.

  bool operator==(const AgeingState&) const = default;
};

// Plays an AgeingPlan (H9). What happens to the medium depends only on the plan and the capacity,
// and not on the commands, nor on the parts in which the time passes. Users replay by seed, so
// none of its draws or curves may ever change.
class Ageing {
 public:
  // What one step of the plan does to the drive.
  struct Decline {
    std::vector<Extent> unreadable;
    std::vector<Extent> weak;  // The drive notices these in time to save their data.
    uint64_t corrected_errors = 0;
    uint64_t endurance_used = 0;  // The least that flash has used by now.
    bool predicts_failure = false;
    bool dies = false;
  };

  // A read that succeeds only after retries.
  struct Retry {
    Lba lba = 0;
    Duration delay{};
  };

  explicit Ageing(const AgeingState& saved) : state_(saved) {}
  explicit Ageing(const AgeingPlan& plan) : state_{.plan = plan, .random_state = plan.seed} {}

  const AgeingState& state() const { return state_; }
  bool is_under_way() const {
    return state_.plan.lifetime > Duration::zero() && state_.steps < kSteps;
  }

  // Nothing unless it is under way.
  std::optional<Duration> UntilNextStep() const;
  // At most that much.
  void Pass(Duration span);
  // When no time is left until then.
  Decline TakeStep(uint64_t capacity);

  // Draws whether a read of these blocks, at least one, has trouble.
  std::optional<Retry> MeetRead(Extent extent);

 private:
  static constexpr uint64_t kSteps = 200;
  static constexpr uint64_t kStepOfPrediction = kSteps * 4 / 5;

  // How much of `whole` has come about after `steps`: little at first, and ever faster.
  static uint64_t Curve(uint64_t whole, uint64_t steps);
  // Clusters of `blocks` blocks in all.
  std::vector<Extent> DrawClusters(Random& random, uint64_t blocks, uint64_t capacity) const;

  AgeingState state_;
};

}  // namespace diskfarm::engine
