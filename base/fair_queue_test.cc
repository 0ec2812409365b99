#include "base/fair_queue.h"

#include <gtest/gtest.h>

#include <map>

namespace diskfarm {
namespace {

using std::chrono::milliseconds;

class FairQueueTest : public testing::Test {
 protected:
  void Push(char party, int count, Duration each) {
    auto& line = lines_[party];
    if (!line) line = std::make_shared<FairQueue::Line>();
    for (int i = 0; i < count; ++i) {
      queue_.Push(line, [this, party, each] {
        order_ += party;
        took_ = each;
      });
    }
  }

  std::string Serve(int turns) {
    for (; turns > 0 && !queue_.empty(); --turns) {
      FairQueue::Turn turn = queue_.Next().value();
      turn.work();
      queue_.EndTurn(turn.line, took_);
    }
    return std::exchange(order_, "");
  }

  FairQueue queue_;
  std::map<char, std::shared_ptr<FairQueue::Line>> lines_;
  std::string order_;
  Duration took_{};
};

TEST_F(FairQueueTest, PartiesGetEqualTimeNotEqualTurns) {
  Push('a', 100, milliseconds(3));
  Push('b', 100, milliseconds(1));
  EXPECT_EQ(Serve(12), "abbbabbbabbb");
}

TEST_F(FairQueueTest, ANewcomerGoesFirstButHasSavedUpLittle) {
  Push('a', 1000, milliseconds(1));
  Serve(500);
  Push('b', 1000, milliseconds(1));
  EXPECT_EQ(Serve(10), "bbbbbbabab");
}

TEST_F(FairQueueTest, APartyThatHasAnotherWorkerToItselfGetsLessHereButNotNothing) {
  const auto party = std::make_shared<FairQueue::Party>(2);
  lines_['a'] = std::make_shared<FairQueue::Line>(party);
  Push('a', 100, milliseconds(1));
  Push('b', 100, milliseconds(1));
  EXPECT_EQ(Serve(4), "abab");

  FairQueue other;
  const auto line_there = std::make_shared<FairQueue::Line>(party);
  ASSERT_TRUE(other.TryTurn(*line_there));
  other.EndTurn(line_there, std::chrono::hours(1));
  EXPECT_EQ(Serve(9), "abbabbabb");
}

TEST_F(FairQueueTest, AHeldLineWaitsAndThenRunsWhatReleasesItFirst) {
  Push('a', 2, milliseconds(1));
  const FairQueue::Turn turn = queue_.Next().value();
  FairQueue::Hold(*turn.line);
  queue_.EndTurn(turn.line, {});
  Push('b', 1, milliseconds(1));
  EXPECT_EQ(Serve(10), "b");
  EXPECT_FALSE(queue_.TryTurn(*turn.line));
  queue_.Release(turn.line, [this] { order_ += '!'; });
  EXPECT_EQ(Serve(10), "!a");
}

}  // namespace
}  // namespace diskfarm
