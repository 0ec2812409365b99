// A resource, such as memory or connections, that several parties share so that none can take it
// all. Everything here is thread-safe.
#pragma once

#include <array>
#include <atomic>
#include <chrono>
#include <cstddef>
#include <list>
#include <memory>
#include <optional>
#include <vector>

#include "base/callback.h"
#include "base/mutex.h"

namespace diskfarm {

class Share;

// The first part of what each party uses comes from a reserve, which is never lent, since a party
// may never give back what it has. Only the rest is first come, first served.
class Pool {
 public:
  struct Reserve {
    size_t each = 0;     // It covers a party's use up to this amount.
    size_t parties = 0;  // For so many at once; any more draw on the common part.
  };
  struct Size {
    size_t total() const;

    Reserve small;    // Still there when the parties that use much have taken all of the next.
    Reserve reserve;  // Its `each` includes that of `small`.
    size_t common = 0;
    size_t most = 0;  // For one party, whatever the others do.
    // Two kinds of room that total() leaves out, since they are seldom used.
    size_t overdraft = 0;  // Past the common part, for an ask that might otherwise wait for ever.
    size_t past_most = 0;  // For what last grants overshoot by, before that falls to `common`.
  };

  // It must outlive its shares.
  explicit Pool(const Size& size) : size_(size) {}

  const Size& size() const { return size_; }
  size_t used() const { return used_; }

  // Ends the limits and every wait, so that a server can stop.
  void Lift();

 private:
  friend class Share;

  // An amount of one party's, split into what falls to `small`, `reserve`, `common` and
  // `past_most`.
  using Tiers = std::array<size_t, 4>;
  using Wakes = std::vector<Callback<>>;

  Tiers Split(size_t amount) const;
  bool Fits(size_t held, size_t more, bool may_overdraw) const
      ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_);
  void Move(size_t held_before, size_t held_after) ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_);
  // Ends the waits that can end. The caller runs what it returns once it has let go of the lock.
  Wakes EndWaits() ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_);

  const Size size_;
  std::atomic<size_t> used_ = 0;
  mutable Mutex mutex_;
  Tiers tiers_ ABSL_GUARDED_BY(mutex_) = {};
  std::list<Share*> waiting_ ABSL_GUARDED_BY(mutex_);  // In the order in which they are served.
  bool is_lifted_ ABSL_GUARDED_BY(mutex_) = false;
};

// An amount that counts against a share for as long as this lives.
class Charge {
 public:
  Charge() = default;
  Charge(Charge&& other) noexcept { *this = std::move(other); }
  Charge& operator=(Charge&& other) noexcept;
  ~Charge();

  // False if it is of no share, as after a refusal.
  explicit operator bool() const { return share_ != nullptr; }
  size_t amount() const { return amount_; }

  // Takes more without asking, or gives some back. It must be of a share.
  void Resize(size_t amount);
  // Takes over another charge of the same share, or of none.
  void Merge(Charge other);
  // What was expected has come: see Ask.
  void NoteArrived();
  // Whatever it is for has begun its own Work, or waits for a client: see Ask.
  void NoteBegun();

 private:
  friend class Share;

  std::shared_ptr<Share> share_;
  size_t amount_ = 0;
  bool is_expected_ = false;
  bool is_work_ = false;
};

// One party's part of a pool. It must be owned by a shared_ptr.
//
// An amount is granted while the party has less than its most and the pool has any room for it, so
// the last grant can overshoot. That lets through one that is larger than a share.
class Share : public std::enable_shared_from_this<Share> {
 public:
  struct Ask {
    size_t amount = 0;
    // For what a party needs in order to get on: it may go a quarter past its most.
    bool stretches = false;
    // It may use the pool's overdraft. So may a party's one thing that is larger than its reserve.
    bool overdraws = false;
    // For data that is yet to come. It does not count towards the most of other asks until then.
    // One at a time overdraws, since all else that the party has may be waiting for that data.
    bool is_expected = false;
    // It is refused, and does not wait, if the party has its most and no Work is under way. Until
    // Charge::NoteBegun(), the grant itself counts as such.
    bool gives_up = false;
  };

  // Stands for work that gives something back in time, whatever any client does.
  struct WorkEnder {
    void operator()(Share* share) const;
    std::shared_ptr<Share> keeps_alive;
  };
  using Work = std::unique_ptr<Share, WorkEnder>;

  // Destroying it ends the wait, though its callback may just be running on another thread.
  class Wait;

  explicit Share(Pool& pool) : pool_(pool) {}

  // For what cannot be refused.
  [[nodiscard]] Charge Take(size_t amount);
  // Nothing if the ask would have to wait, and a charge of no share if it is refused.
  [[nodiscard]] std::optional<Charge> TryTake(const Ask& ask);
  bool HasRoom(const Ask& ask) const;
  // Whether even the overdraft has no room for that much more, leaving aside the party's most.
  bool IsCrowdedOut(size_t amount) const;
  // Runs `then` on any thread once the ask is granted or refused, perhaps at once.
  [[nodiscard]] std::shared_ptr<Wait> Await(const Ask& ask, Callback<Charge> then);
  [[nodiscard]] Work BeginWork();

  size_t used() const { return used_; }
  size_t most() const { return pool_.size().most; }
  bool has_waiters() const { return waiter_count_ > 0; }
  // Whether an ask waits now, or has not been granted at once since `time`.
  bool WasShortSince(std::chrono::steady_clock::time_point time) const;

 private:
  friend class Charge;
  friend class Pool;

  enum class Answer { kGranted, kWait, kRefused };
  struct Waiter {
    Ask ask;
    Callback<Charge> then;
    Wait* wait;
  };

  Answer Judge(const Ask& ask) const ABSL_EXCLUSIVE_LOCKS_REQUIRED(pool_.mutex_);
  Charge Grant(const Ask& ask) ABSL_EXCLUSIVE_LOCKS_REQUIRED(pool_.mutex_);
  // Ends the first wait of each kind, if it can. Returns whether it has ended any.
  bool EndFirstWaits(Pool::Wakes& wakes) ABSL_EXCLUSIVE_LOCKS_REQUIRED(pool_.mutex_);
  void Change(size_t from, size_t to, bool was_expected, bool is_expected);
  void EndWaitsIfDue();
  void EndWork();

  Pool& pool_;
  std::atomic<size_t> used_ = 0;  // Changes only under the pool's lock.
  std::atomic<size_t> work_ = 0;
  std::atomic<size_t> waiter_count_ = 0;
  size_t expected_ ABSL_GUARDED_BY(pool_.mutex_) = 0;
  // Those that stretch, and those that are expected, are apart. So none waits behind a weaker one.
  std::array<std::list<Waiter>, 3> waiters_ ABSL_GUARDED_BY(pool_.mutex_);
  mutable std::chrono::steady_clock::time_point last_short_ ABSL_GUARDED_BY(pool_.mutex_);
};

}  // namespace diskfarm
