#include "clients/view/host/thinning.h"

#include <gtest/gtest.h>

#include <map>

#include "base/random.h"

namespace diskfarm::view {
namespace {

v1::Event EventOf(v1::EventKind kind, uint64_t task, const char* status = "") {
  v1::Event event;
  event.set_kind(kind);
  event.set_task(task);
  event.set_status(status);
  event.set_failed(event.status() == "BUSY");
  return event;
}

class ThinningTest : public testing::Test {
 protected:
  bool Keeps(const v1::Event& event) {
    kept_.clear_events();
    kept_.clear_late_hits();
    thinning_.Take(event, now_, kept_);
    return kept_.events_size() == 1;
  }

  // Returns how many of them are shown.
  size_t Flood(size_t commands, const char* status, bool is_hit = false) {
    size_t shown = 0;
    for (size_t i = 0; i < commands; ++i) {
      Keeps(EventOf(v1::EVENT_KIND_ARRIVED, ++task_));
      if (is_hit) Keeps(EventOf(v1::EVENT_KIND_FAULT_HIT, task_));
      shown += Keeps(EventOf(v1::EVENT_KIND_FINISHED, task_, status)) ? 1 : 0;
    }
    return shown;
  }

  Thinning thinning_;
  DiskView kept_;
  Thinning::Clock::time_point now_;
  uint64_t task_ = 0;
};

TEST_F(ThinningTest, AFloodOfOneSortHidesNoneOfAnother) {
  EXPECT_EQ(Flood(10'000, "GOOD"), Thinning::kEventsAtOnce / 2);
  EXPECT_EQ(kept_.thinned().routine(), 20'000 - Thinning::kEventsAtOnce);
  EXPECT_EQ(kept_.thinned().failures(), 0);
  EXPECT_EQ(Flood(10'000, "BUSY"), Thinning::kEventsAtOnce);
  EXPECT_EQ(kept_.thinned().failures(), 10'000 - Thinning::kEventsAtOnce);
  EXPECT_TRUE(Keeps(EventOf(v1::EVENT_KIND_CHANGE, 0)));
  now_ += std::chrono::seconds(1);
  EXPECT_EQ(Flood(10'000, "GOOD"), Thinning::kEventsPerSecond / 2);
}

TEST_F(ThinningTest, AFailureAmongThrottledCommandsIsShownWithItsHit) {
  Flood(100'000, "GOOD", /*is_hit=*/true);
  EXPECT_EQ(Flood(1, "GOOD", /*is_hit=*/true), 0);
  EXPECT_EQ(Flood(1, "BUSY", /*is_hit=*/true), 1);
  EXPECT_EQ(kept_.late_hits_size(), 1);
}

TEST_F(ThinningTest, ALongFloodOfFailuresHidesNoneASecondLater) {
  for (int second = 0; second < 60; ++second, now_ += std::chrono::seconds(1))
    Flood(5000, "BUSY", /*is_hit=*/true);
  Flood(5000, "GOOD");
  EXPECT_EQ(Flood(100, "BUSY"), 100);
}

TEST_F(ThinningTest, AFloodIsShownInUnbrokenStretches) {
  Flood(10'000, "GOOD");
  std::vector<size_t> stretches = {0};
  for (size_t i = 0; i < 100'000; ++i) {
    now_ += std::chrono::microseconds(10);
    if (Flood(1, "GOOD") == 1) {
      ++stretches.back();
    } else if (stretches.back() > 0) {
      stretches.push_back(0);
    }
  }
  ASSERT_EQ(stretches.size(), 5);
  for (size_t i = 0; i < 4; ++i) EXPECT_GE(stretches[i], Thinning::kEventsInAStretch / 2);
}

TEST_F(ThinningTest, ACommandThatIsShownHasItsHitsAndItsEnd) {
  Random random(19);
  size_t shown = 0;
  constexpr size_t kRounds = 20'000;
  constexpr uint64_t kAtOnce = 4;
  for (size_t round = 0; round < kRounds; ++round, task_ += kAtOnce) {
    now_ += std::chrono::microseconds(random.Below(500));
    std::map<uint64_t, bool> has_begun;
    std::map<uint64_t, bool> lacks_a_hit;
    for (uint64_t task = task_ + 1; task <= task_ + kAtOnce; ++task)
      has_begun[task] = Keeps(EventOf(v1::EVENT_KIND_ARRIVED, task));
    for (auto& [task, begun] : has_begun) {
      if (random.Below(2) == 0) continue;
      lacks_a_hit[task] = !Keeps(EventOf(v1::EVENT_KIND_FAULT_HIT, task));
      ASSERT_FALSE(begun && lacks_a_hit[task]);
      begun = !lacks_a_hit[task];
    }
    for (const auto& [task, begun] : has_begun) {
      const char* const status = random.Below(2) == 0 ? "GOOD" : "BUSY";
      const bool ends = Keeps(EventOf(v1::EVENT_KIND_FINISHED, task, status));
      ASSERT_TRUE(ends || !begun);
      ASSERT_EQ(kept_.late_hits_size(), ends && lacks_a_hit[task] ? 1 : 0);
      shown += ends ? 1 : 0;
    }
  }
  EXPECT_GT(shown, 1000);
  EXPECT_LT(shown, kRounds * kAtOnce / 2);
}

}  // namespace
}  // namespace diskfarm::view
