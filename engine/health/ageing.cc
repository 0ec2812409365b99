#include "engine/health/ageing.h"

#include "engine/health/fractions.h"

namespace diskfarm::engine {
namespace {

// For each block that becomes unreadable.
constexpr uint64_t kWeakBlocksEach = 3;
constexpr uint64_t kCorrectedErrorsEach = 50;

// Damage spreads from a few sites, as it does from a scratch.
constexpr uint64_t kMostSites = 6;
constexpr uint64_t kBlocksOfASite = 512;
constexpr uint64_t kLongestCluster = 8;

// Of a million reads, at the end.
constexpr uint64_t kMostRetriedReads = 250'000;

// One of many sequences of a seed, each independent of the others.
Random Sequence(uint64_t seed, uint64_t number) {
  return Random(Random(seed).Next() ^ Random(number).Next());
}

}  // namespace

uint64_t Ageing::Curve(uint64_t whole, uint64_t steps) {
  return PartOf(whole, steps * steps * steps, kSteps * kSteps * kSteps);
}

std::optional<Duration> Ageing::UntilNextStep() const {
  if (!is_under_way()) return std::nullopt;
  return PartOf(state_.plan.lifetime, state_.steps + 1, kSteps) - state_.age;
}

void Ageing::Pass(Duration span) {
  if (is_under_way()) state_.age += span;
}

std::vector<Extent> Ageing::DrawClusters(Random& random, uint64_t blocks, uint64_t capacity) const {
  const uint64_t sites = 1 + PartOf(kMostSites - 1, state_.steps, kSteps);
  std::vector<Extent> clusters;
  while (blocks > 0) {
    const Lba site = Sequence(state_.plan.seed, kSteps + 1 + random.Below(sites)).Below(capacity);
    const Lba first = (site + random.Below(kBlocksOfASite)) % capacity;
    const uint64_t length = std::min({1 + random.Below(kLongestCluster), blocks, capacity - first});
    clusters.push_back({first, length});
    blocks -= length;
  }
  return clusters;
}

Ageing::Decline Ageing::TakeStep(uint64_t capacity) {
  const uint64_t step = ++state_.steps;
  const auto due = [&](uint64_t each) {
    const uint64_t whole = state_.plan.bad_blocks * each;
    return Curve(whole, step) - Curve(whole, step - 1);
  };
  Random random = Sequence(state_.plan.seed, step);
  Decline decline;
  decline.unreadable = DrawClusters(random, due(1), capacity);
  decline.weak = DrawClusters(random, due(kWeakBlocksEach), capacity);
  decline.corrected_errors = due(kCorrectedErrorsEach);
  decline.endurance_used = 100 * step / kStepOfPrediction;
  decline.predicts_failure = step == kStepOfPrediction;
  decline.dies = step == kSteps;
  return decline;
}

std::optional<Ageing::Retry> Ageing::MeetRead(Extent extent) {
  Random random(state_.random_state);
  std::optional<Retry> retry;
  if (random.Below(1'000'000) < Curve(kMostRetriedReads, state_.steps)) {
    const Duration longest = PartOf(state_.plan.delay, state_.steps, kSteps);
    const Lba lba = extent.first + random.Below(extent.blocks);
    retry = {lba, PartOf(longest, 1 + random.Below(16), 16)};
  }
  state_.random_state = random.state();
  return retry;
}

}  // namespace diskfarm::engine
