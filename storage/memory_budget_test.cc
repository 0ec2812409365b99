#include "storage/memory_budget.h"

#include <gtest/gtest.h>

namespace diskfarm::storage {
namespace {

TEST(Allowance, AWaitEndsWhenThereIsRoom) {
  Allowance allowance(100);
  const Allowance::Charge work = allowance.TakeDraining(40);
  Allowance::Charge data = allowance.Take(60);
  bool resumed = false;
  allowance.AfterWait([&] { resumed = true; });
  EXPECT_FALSE(resumed);
  data = {};
  EXPECT_TRUE(resumed);
  EXPECT_EQ(allowance.used(), 40);
}

TEST(Allowance, NobodyWaitsForMemoryThatOnlyAClientCanFree) {
  Allowance allowance(100);
  const Allowance::Charge held = allowance.Take(100);
  Allowance::Charge work = allowance.TakeDraining(0);
  bool resumed = false;
  allowance.AfterWait([&] { resumed = true; });
  EXPECT_FALSE(resumed || allowance.IsStuck());
  work = {};
  EXPECT_TRUE(resumed && allowance.IsStuck());
}

}  // namespace
}  // namespace diskfarm::storage
