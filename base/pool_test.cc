#include "base/pool.h"

#include <gtest/gtest.h>

#include "base/random.h"

namespace diskfarm {
namespace {

class PoolTest : public testing::Test {
 protected:
  std::shared_ptr<Share> NewShare() { return std::make_shared<Share>(pool_); }

  // Has a new party take all that it can get, and returns how much that is.
  size_t AddBully(size_t at_a_time) {
    const std::shared_ptr<Share> bully = NewShare();
    while (std::optional<Charge> charge = bully->TryTake({at_a_time}))
      held_.push_back(*std::move(charge));
    return bully->used();
  }

  Pool pool_{{.small = {2, 20}, .reserve = {10, 4}, .common = 60, .most = 40, .overdraft = 32}};
  std::vector<Charge> held_;
};

TEST_F(PoolTest, BulliesGetTheCommonPartAndThenOnlyTheirReserves) {
  std::vector<size_t> got;
  while (got.size() < 6) got.push_back(AddBully(1));
  EXPECT_EQ(got, (std::vector<size_t>{40, 40, 10, 10, 2, 2}));
}

TEST_F(PoolTest, NoNumberOfPartiesTakesMoreThanThereIs) {
  for (int i = 0; i < 100; ++i) AddBully(1);
  EXPECT_EQ(pool_.used(), pool_.size().total());
  held_.clear();
  EXPECT_EQ(pool_.used(), 0);
}

TEST_F(PoolTest, OneThingLargerThanAReservePassesWhenTheCommonPartIsGone) {
  AddBully(1);
  AddBully(1);
  EXPECT_EQ(AddBully(50), 50);
  EXPECT_EQ(AddBully(50), 0);
  EXPECT_EQ(AddBully(1), 10);
}

TEST_F(PoolTest, APartyPastItsReserveGetsTheDataThatItWaitsForOneAtATime) {
  const std::shared_ptr<Share> share = NewShare();
  const Charge waiting_commands = share->Take(11);
  AddBully(1);
  AddBully(1);
  const Share::Ask data = {.amount = 5, .stretches = true, .is_expected = true};
  Charge first = share->TryTake(data).value();
  const auto plain = share->Await({.amount = 1, .stretches = true}, [](Charge) { FAIL(); });
  Charge second;
  const auto wait = share->Await(data, [&](Charge charge) { second = std::move(charge); });
  EXPECT_FALSE(second);
  first.NoteArrived();
  EXPECT_EQ(second.amount(), 5);
  EXPECT_FALSE(share->IsCrowdedOut(1));
  const Charge overdraft = share->TryTake({.amount = 30, .overdraws = true}).value();
  EXPECT_TRUE(share->IsCrowdedOut(1));
}

TEST(PoolWithRoomPastTheMost, AHugeGrantLeavesTheCommonPartToOthers) {
  Pool pool({.reserve = {2, 4}, .common = 10, .most = 8, .past_most = 30});
  const Charge huge = std::make_shared<Share>(pool)->TryTake({32}).value();
  const Charge next = std::make_shared<Share>(pool)->TryTake({32}).value();
  EXPECT_FALSE(std::make_shared<Share>(pool)->HasRoom({4}));
  EXPECT_TRUE(std::make_shared<Share>(pool)->HasRoom({2}));
}

TEST_F(PoolTest, ARefusalDependsOnThePartyAlone) {
  for (int i = 0; i < 100; ++i) AddBully(1);
  const std::shared_ptr<Share> share = NewShare();
  const Share::Ask ask = {.amount = 1, .gives_up = true};
  const Charge most_of_it = share->Take(39);
  EXPECT_FALSE(share->TryTake(ask).has_value());
  const Charge the_rest = share->Take(1);
  EXPECT_FALSE(share->TryTake(ask).value());
}

TEST_F(PoolTest, AnAskWaitsWhileWorkCanHelpAndIsRefusedAfterwards) {
  const std::shared_ptr<Share> share = NewShare();
  const Charge all = share->Take(40);
  Share::Work work = share->BeginWork();
  std::optional<bool> granted;
  const auto wait = share->Await({.amount = 1, .gives_up = true},
                                 [&](Charge charge) { granted = static_cast<bool>(charge); });
  EXPECT_EQ(granted, std::nullopt);
  work.reset();
  EXPECT_EQ(granted, false);
}

TEST_F(PoolTest, WhatIsExpectedCountsAgainstOtherAsksOnlyOnceItIsHere) {
  const std::shared_ptr<Share> share = NewShare();
  Charge expected = share->TryTake({.amount = 40, .is_expected = true}).value();
  EXPECT_TRUE(share->HasRoom({1}));
  EXPECT_FALSE(share->HasRoom({.amount = 1, .is_expected = true}));
  expected.NoteArrived();
  EXPECT_FALSE(share->HasRoom({1}));
  EXPECT_TRUE(share->HasRoom({.amount = 1, .stretches = true}));
}

TEST_F(PoolTest, WaitsEndInOrderAndADroppedOneGetsNothing) {
  const std::shared_ptr<Share> share = NewShare();
  Charge all = share->Take(40);
  std::vector<int> served;
  std::vector<std::shared_ptr<Share::Wait>> waits(4);
  for (int i = 0; i < 4; ++i) {
    waits[i] = share->Await({20}, [&, i](Charge charge) {
      served.push_back(i);
      held_.push_back(std::move(charge));
    });
  }
  waits[1].reset();
  all.Resize(0);
  EXPECT_EQ(served, (std::vector{0, 2}));
  pool_.Lift();
  EXPECT_EQ(served, (std::vector{0, 2, 3}));
}

TEST_F(PoolTest, AReserveIsThereWhateverThreeOthersDo) {
  Random random(1);
  const std::vector parties = {NewShare(), NewShare(), NewShare()};
  const std::shared_ptr<Share> victim = NewShare();
  for (int step = 0; step < 10'000; ++step) {
    if (auto charge = parties[random.Next() % 3]->TryTake({1 + random.Next() % 30}))
      held_.push_back(*std::move(charge));
    if (!held_.empty() && random.Next() % 4 == 0)
      held_.erase(held_.begin() + static_cast<int>(random.Next() % held_.size()));
    const size_t first = random.Next() % 10;
    const std::optional<Charge> some = victim->TryTake({first});
    ASSERT_TRUE(some.has_value() && victim->HasRoom({10 - first})) << step;
  }
}

}  // namespace
}  // namespace diskfarm
