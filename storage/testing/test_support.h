// Helpers for tests and benchmarks that drive a store from one thread.
#pragma once

#include <condition_variable>
#include <cstdlib>
#include <deque>
#include <filesystem>
#include <mutex>
#include <optional>
#include <string>

#include "base/require.h"
#include "storage/kv/io_threads.h"

namespace diskfarm::storage {

// A new folder that is removed with its contents at the end of the scope.
class ScratchFolder {
 public:
  ScratchFolder() : path_(std::filesystem::temp_directory_path() / "diskfarm-XXXXXX") {
    Require(mkdtemp(path_.data()) != nullptr, "a scratch folder can be made");
  }
  ScratchFolder(const ScratchFolder&) = delete;
  ScratchFolder& operator=(const ScratchFolder&) = delete;
  ~ScratchFolder() {
    std::error_code ignored;
    std::filesystem::remove_all(path_, ignored);
  }

  const std::string& path() const { return path_; }

 private:
  std::string path_;
};

// Pools that no test fills, unless it sets a limit.
struct TestPools {
  static constexpr size_t kPlenty = size_t{1} << 40;
  static Pool::Size Of(size_t most) { return {.common = kPlenty, .most = most}; }

  explicit TestPools(size_t most_state = kPlenty) : state(Of(most_state)) {}

  TenantPools all() { return {commands, caches, cache_entries, state}; }

  Pool commands{Of(kPlenty)};
  Pool caches{Of(kPlenty)};
  Pool cache_entries{Of(kPlenty)};
  Pool state;
};

// An executor whose work runs while the caller waits for a result.
class WaitingExecutor final : public Executor {
 public:
  void Post(Callback<> work) override {
    const std::lock_guard lock(mutex_);
    queue_.push_back(std::move(work));
    posted_.notify_one();
  }

  void RunOne() {
    std::unique_lock lock(mutex_);
    posted_.wait(lock, [this] { return !queue_.empty(); });
    Callback<> work = std::move(queue_.front());
    queue_.pop_front();
    lock.unlock();
    work();
  }

  // Calls start(callback) and returns what the callback is given.
  template <typename Result = absl::Status, typename Start>
  Result Await(Start start) {
    std::optional<Result> result;
    start([&result](Result value) { result = std::move(value); });
    while (!result) RunOne();
    return *std::move(result);
  }

 private:
  std::mutex mutex_;
  std::condition_variable posted_;
  std::deque<Callback<>> queue_;
};

}  // namespace diskfarm::storage
