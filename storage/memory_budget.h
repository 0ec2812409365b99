// One bound on the server's memory, divided among the things that grow with its load.
#pragma once

#include <algorithm>
#include <atomic>
#include <cstddef>
#include <cstdint>
#include <mutex>
#include <utility>
#include <vector>

#include "base/callback.h"

namespace diskfarm::storage {

// A share of the budget. It counts, and its users hold back while it is spent. Thread-safe.
class Allowance {
 public:
  // Bytes that are counted for as long as this lives.
  class Charge {
   public:
    Charge() = default;
    Charge(Charge&& other) noexcept { *this = std::move(other); }
    Charge& operator=(Charge&& other) noexcept {
      std::swap(owner_, other.owner_);
      std::swap(bytes_, other.bytes_);
      std::swap(drains_, other.drains_);
      return *this;
    }
    ~Charge() {
      if (owner_ != nullptr) owner_->Release(bytes_, drains_);
    }

   private:
    friend class Allowance;

    Allowance* owner_ = nullptr;
    size_t bytes_ = 0;
    bool drains_ = false;
  };

  explicit Allowance(size_t limit) : limit_(limit) {}

  [[nodiscard]] Charge Take(size_t bytes) { return NewCharge(bytes, /*drains=*/false); }
  // For work that ends by itself, whatever any client does.
  [[nodiscard]] Charge TakeDraining(size_t bytes) { return NewCharge(bytes, /*drains=*/true); }

  size_t used() const { return used_; }
  size_t limit() const { return limit_; }
  bool spent() const { return used_ >= limit_; }
  // Whether it is spent, and waiting may help.
  bool MustWait() const { return spent() && draining_ > 0; }
  // Whether it is spent, and waiting cannot help. The second look is for work that ended meanwhile.
  bool IsStuck() const { return spent() && draining_ == 0 && spent(); }
  // Runs `resume` on any thread once MustWait() is false, perhaps at once.
  void AfterWait(Callback<> resume);
  // Ends the limit and every wait, so that a server can stop.
  void Lift();

 private:
  Charge NewCharge(size_t bytes, bool drains);
  void Release(size_t bytes, bool drained);
  void WakeIfDue();

  std::atomic<size_t> limit_;
  std::atomic<size_t> used_ = 0;
  std::atomic<size_t> draining_ = 0;
  std::atomic<bool> has_waiters_ = false;
  std::mutex mutex_;
  std::vector<Callback<>> waiters_;
};

// What the shares leave over is for the program, the disks' own state and the allocator.
struct MemoryBudget {
  static constexpr size_t kLeastBytes = size_t{256} << 20;

  // A quarter of the machine's or the container's memory.
  static size_t DefaultBytes();

  explicit MemoryBudget(size_t bytes = DefaultBytes()) : total(bytes) {}

  const size_t total;
  const size_t read_cache = total / 4;
  const size_t block_cache = total / 16;  // RocksDB's own.
  const size_t memtables = std::min(total / 16 * 3, size_t{192} << 20);
  // Without RocksDB, the blocks themselves take the place of those three.
  const size_t blocks_in_memory = total / 2;

  Allowance write_caches{total / 16};  // Past it, cached writes wait in the database.
  Allowance in_flight{total / 16};     // The data of unfinished commands.
  Allowance replies{total / 32};       // What clients have not yet taken.
  Allowance traces{total / 32};
};

}  // namespace diskfarm::storage
