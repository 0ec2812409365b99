#include "storage/kv/io_threads.h"

#include "storage/testing/store_fixture.h"

namespace diskfarm::storage {
namespace {

TEST(IoThreads, DurableChangesWaitForASyncAndQueuedOnesShareIt) {
  const auto memory = NewMemoryDatabase();
  BorrowedDatabase::Controls controls;
  BorrowedDatabase database(*memory, controls);
  MemoryBudget budget;
  WaitingExecutor executor;
  const auto nothing = [](Database::Batch&) { return Progress::kDone; };
  IoThreads io(database, IoThreads::Mode::kThreaded, budget, nothing);
  int finished = 0;
  // Queued from the writer thread itself, so that all ten wait for its next round.
  io.Change(
      [&](Database::Batch&) {
        for (int i = 0; i < 10; ++i) {
          io.Change(nothing, Durability::kDurable, executor, [&](const absl::Status&) {
            EXPECT_EQ(controls.syncs, 1);
            ++finished;
          });
        }
        return Progress::kDone;
      },
      Durability::kCached, executor, [](const absl::Status&) {});
  while (finished < 10) executor.RunOne();
}

}  // namespace
}  // namespace diskfarm::storage
