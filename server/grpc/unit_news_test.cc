#include "server/grpc/unit_news.h"

#include <gmock/gmock.h>
#include <gtest/gtest.h>

namespace diskfarm::server {
namespace {

using enum engine::UnitEvent;
using testing::ElementsAre;
using testing::IsEmpty;

std::vector<v1::UnitEvent> ToldOf(const std::vector<engine::UnitEvent>& events) {
  UnitNews news;
  for (const engine::UnitEvent event : events) news.Add(3, event);
  v1::AttachResponse response;
  news.MoveTo(response);
  EXPECT_TRUE(news.empty());
  std::vector<v1::UnitEvent> told;
  for (const v1::UnitChange& change : response.units()) told.push_back(change.event());
  return told;
}

TEST(UnitNews, TellsOnlyTheNetChange) {
  EXPECT_THAT(ToldOf({kResized, kResized}), ElementsAre(v1::UNIT_EVENT_RESIZED));
  EXPECT_THAT(ToldOf({kAdded, kResized}), ElementsAre(v1::UNIT_EVENT_ADDED));
  EXPECT_THAT(ToldOf({kResized, kRemoved}), ElementsAre(v1::UNIT_EVENT_REMOVED));
  EXPECT_THAT(ToldOf({kAdded, kResized, kRemoved}), IsEmpty());
  EXPECT_THAT(ToldOf({kRemoved, kAdded, kRemoved}), ElementsAre(v1::UNIT_EVENT_REMOVED));
}

TEST(UnitNews, AReplacedUnitIsRemovedAndThenAdded) {
  EXPECT_THAT(ToldOf({kRemoved, kAdded, kResized}),
              ElementsAre(v1::UNIT_EVENT_REMOVED, v1::UNIT_EVENT_ADDED));
}

TEST(UnitNews, DoesNotGrowWithTheEventsOfOneLun) {
  UnitNews news;
  for (int i = 0; i < 1000; ++i) {
    for (const engine::UnitEvent event : {kRemoved, kAdded, kResized}) news.Add(3, event);
  }
  EXPECT_EQ(news.bytes(), UnitNews::kBytesOfALun);
}

}  // namespace
}  // namespace diskfarm::server
