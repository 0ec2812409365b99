#include "engine/health/ageing.h"

#include <gtest/gtest.h>

#include "base/extent_set.h"

namespace diskfarm::engine {
namespace {

constexpr AgeingPlan kPlan = {std::chrono::days(90), 7, 64, std::chrono::seconds(1)};

struct Life {
  std::vector<Extent> unreadable;
  std::vector<Duration> predictions;
  std::vector<Duration> deaths;

  bool operator==(const Life&) const = default;
};

// Plays the plan in seeded parts of time, with reads and restarts between them.
Life Play(const AgeingPlan& plan, uint64_t capacity, Random parts) {
  Life life;
  for (Ageing ageing(plan); ageing.is_under_way(); ageing = Ageing(ageing.state())) {
    const Duration until = ageing.UntilNextStep().value();
    ageing.Pass(parts.Chance(0.5) ? until : Duration(parts.Below(until.count() + 1)));
    if (parts.Chance(0.5)) ageing.MeetRead({0, 1});
    if (ageing.UntilNextStep() != Duration::zero()) continue;
    const Ageing::Decline decline = ageing.TakeStep(capacity);
    for (const Extent& run : decline.weak) EXPECT_TRUE(run.FitsIn(capacity));
    for (const Extent& run : decline.unreadable) life.unreadable.push_back(run);
    if (decline.predicts_failure) life.predictions.push_back(ageing.state().age);
    if (decline.dies) life.deaths.push_back(ageing.state().age);
  }
  return life;
}

TEST(Ageing, TheMediumsFateDependsOnlyOnThePlanAndTheCapacity) {
  for (const uint64_t capacity : {1UL, 9UL, 1UL << 21, 1UL << 51}) {
    const Life life = Play(kPlan, capacity, Random(0));
    for (uint64_t seed = 1; seed < 20; ++seed)
      EXPECT_TRUE(Play(kPlan, capacity, Random(seed)) == life);
    EXPECT_EQ(life.predictions, std::vector<Duration>{std::chrono::days(72)});
    EXPECT_EQ(life.deaths, std::vector<Duration>{std::chrono::days(90)});
    uint64_t blocks = 0;
    for (const Extent& run : life.unreadable) {
      EXPECT_TRUE(run.FitsIn(capacity));
      blocks += run.blocks;
    }
    EXPECT_EQ(blocks, kPlan.bad_blocks);
  }
}

TEST(Ageing, BadBlocksGatherAtAFewSitesThatTheSeedChooses) {
  AgeingPlan other = kPlan;
  other.seed = 8;
  const Life life = Play(kPlan, 1UL << 40, Random(0));
  EXPECT_NE(life.unreadable, Play(other, 1UL << 40, Random(0)).unreadable);
  ExtentSet surroundings;
  for (const Extent& run : life.unreadable) surroundings.Add({run.first, 1024});
  EXPECT_GT(life.unreadable.size(), 30);
  EXPECT_LE(surroundings.size(), 6);
}

TEST(Ageing, ASeedKeepsItsResult) {
  const Life life = Play(kPlan, 1 << 21, Random(0));
  EXPECT_EQ(life.unreadable.front().first, 1708366);
  EXPECT_EQ(life.unreadable.back().first, 1921174);
}

TEST(Ageing, ALifeOfOneNanosecondEnds) {
  EXPECT_EQ(Play({Duration(1), 0, 5}, 100, Random(0)).deaths.size(), 1);
}

}  // namespace
}  // namespace diskfarm::engine
