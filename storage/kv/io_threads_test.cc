#include "storage/kv/io_threads.h"

#include "storage/testing/store_fixture.h"

namespace diskfarm::storage {
namespace {

class IoThreadsTest : public testing::Test {
 protected:
  static Progress Nothing(Database::Batch& /*batch*/) { return Progress::kDone; }

  Caller NewCaller() { return {std::make_shared<Tenant>(1, "", pools_.all()), executor_}; }

  // Calls `queue` on the writer thread itself, so that all its jobs wait for the next turn.
  void QueueAtOnce(IoThreads& io, const std::function<void()>& queue) {
    const auto step = [&](Database::Batch& /*batch*/) {
      queue();
      return Progress::kDone;
    };
    ASSERT_OK(executor_.Await(
        [&](Done done) { io.Change(step, Durability::kCached, NewCaller(), std::move(done)); }));
  }

  TestPools pools_;
  const std::unique_ptr<Database> memory_ = NewMemoryDatabase();
  BorrowedDatabase::Controls controls_;
  BorrowedDatabase database_{*memory_, controls_};
  WaitingExecutor executor_;
};

TEST_F(IoThreadsTest, DurableChangesWaitForASyncAndQueuedOnesShareIt) {
  IoThreads io(database_, IoThreads::Mode::kThreaded, Nothing, std::chrono::hours(1));
  int finished = 0;
  QueueAtOnce(io, [&] {
    for (int i = 0; i < 10; ++i) {
      io.Change(Nothing, Durability::kDurable, NewCaller(), [&](const absl::Status&) {
        EXPECT_EQ(controls_.syncs, 1);
        ++finished;
      });
    }
  });
  while (finished < 10) executor_.RunOne();
}

TEST_F(IoThreadsTest, AJobDoesNotWaitForAllThatAnotherTenantHasQueued) {
  IoThreads io(database_, IoThreads::Mode::kThreaded, Nothing);
  std::string order;
  QueueAtOnce(io, [&] {
    const Caller bully = NewCaller();
    for (int i = 0; i < 1000; ++i)
      io.Change(Nothing, Durability::kCached, bully, [&](const absl::Status&) { order += 'b'; });
    io.Change(Nothing, Durability::kCached, NewCaller(),
              [&](const absl::Status&) { order += 'v'; });
  });
  while (order.size() < 1001) executor_.RunOne();
  EXPECT_LE(order.find('v'), 1);
}

TEST_F(IoThreadsTest, WithoutThreadsALongJobLetsOtherWorkRun) {
  IoThreads io(database_, IoThreads::Mode::kInline, Nothing);
  int steps = 0;
  bool is_done = false;
  io.Change([&](Database::Batch&) { return ++steps < 100 ? Progress::kMore : Progress::kDone; },
            Durability::kDurable, NewCaller(), [&](const absl::Status&) { is_done = true; });
  EXPECT_LT(steps, 10);
  while (!is_done) executor_.RunOne();
  EXPECT_EQ(steps, 100);
}

}  // namespace
}  // namespace diskfarm::storage
