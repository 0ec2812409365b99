#include "base/pool.h"

#include <algorithm>
#include <utility>

#include "base/require.h"

namespace diskfarm {
namespace {

size_t Excess(size_t amount, size_t limit) { return amount - std::min(amount, limit); }

size_t SmallTotal(const Pool::Size& size) { return size.small.each * size.small.parties; }
size_t ReserveTotal(const Pool::Size& size) {
  return (size.reserve.each - size.small.each) * size.reserve.parties;
}

void RunAll(std::vector<Callback<>> wakes) {
  for (Callback<>& wake : wakes) wake();
}

}  // namespace

class Share::Wait {
 public:
  explicit Wait(std::shared_ptr<Share> share) : share_(std::move(share)) {}
  Wait(const Wait&) = delete;
  Wait& operator=(const Wait&) = delete;

  ~Wait() {
    std::list<Waiter> dropped;  // Its callback may own charges, and so must outlast the lock.
    Share& share = *share_;
    {
      const MutexLock lock(share.pool_.mutex_);
      if (line_ == nullptr) return;
      dropped.splice(dropped.end(), *line_, place_);
      if (--share.waiter_count_ == 0) share.pool_.waiting_.remove(&share);
    }
    share.EndWaitsIfDue();
  }

 private:
  friend class Share;

  const std::shared_ptr<Share> share_;
  std::list<Waiter>* line_ = nullptr;  // Null once it has ended. Under the pool's lock.
  std::list<Waiter>::iterator place_;
};

size_t Pool::Size::total() const { return SmallTotal(*this) + ReserveTotal(*this) + common; }

Pool::Tiers Pool::Split(size_t amount) const {
  const size_t reserved = std::min(amount, size_.reserve.each);
  const size_t small = std::min(amount, size_.small.each);
  const size_t past_most = Excess(amount, std::max(size_.most, reserved));
  return {small, reserved - small, amount - reserved - past_most, past_most};
}

bool Pool::Fits(size_t held, size_t more, bool may_overdraw) const {
  const size_t common = Excess(tiers_[0], SmallTotal(size_)) +
                        Excess(tiers_[1], ReserveTotal(size_)) + tiers_[2] +
                        Excess(tiers_[3], size_.past_most);
  may_overdraw |= more > size_.reserve.each && held <= size_.reserve.each;
  if (common < size_.common + (may_overdraw ? size_.overdraft : 0)) return true;
  const Tiers before = Split(held);
  const Tiers after = Split(held + more);
  return (after[0] == before[0] || tiers_[0] < SmallTotal(size_)) &&
         (after[1] == before[1] || tiers_[1] < ReserveTotal(size_)) && after[2] == before[2] &&
         after[3] == before[3];
}

void Pool::Move(size_t held_before, size_t held_after) {
  const Tiers before = Split(held_before);
  const Tiers after = Split(held_after);
  for (size_t i = 0; i < tiers_.size(); ++i) tiers_[i] += after[i] - before[i];
  used_.store(used_ - held_before + held_after, std::memory_order_relaxed);
}

// The analysis cannot tell that a waiting share's pool is this one.
Pool::Wakes Pool::EndWaits() ABSL_NO_THREAD_SAFETY_ANALYSIS {
  Wakes wakes;
  // A share that is served goes to the back, and so they take turns.
  for (auto share = waiting_.begin(); share != waiting_.end();) {
    Share* const served = *share;
    if (!served->EndFirstWaits(wakes)) {
      ++share;
      continue;
    }
    if (served->waiter_count_ > 0) waiting_.push_back(served);
    share = waiting_.erase(share);
  }
  return wakes;
}

void Pool::Lift() {
  mutex_.Lock();
  is_lifted_ = true;
  Wakes wakes = EndWaits();
  mutex_.Unlock();
  RunAll(std::move(wakes));
}

Charge& Charge::operator=(Charge&& other) noexcept {
  std::swap(share_, other.share_);
  std::swap(amount_, other.amount_);
  std::swap(is_expected_, other.is_expected_);
  std::swap(is_work_, other.is_work_);
  return *this;
}

Charge::~Charge() {
  if (amount_ != 0) share_->Change(amount_, 0, is_expected_, false);
  NoteBegun();
}

void Charge::NoteBegun() {
  if (std::exchange(is_work_, false)) share_->EndWork();
}

void Charge::Resize(size_t amount) {
  Require(share_ != nullptr, "a charge that is resized is of a share");
  if (amount != amount_)
    share_->Change(std::exchange(amount_, amount), amount, is_expected_, is_expected_);
}

void Charge::Merge(Charge other) {
  if (!other) return;
  Require(other.share_ == share_ && other.is_expected_ == is_expected_, "merged charges are alike");
  amount_ += std::exchange(other.amount_, 0);
}

void Charge::NoteArrived() {
  if (std::exchange(is_expected_, false)) share_->Change(amount_, amount_, true, false);
}

Share::Answer Share::Judge(const Ask& ask) const {
  if (pool_.is_lifted_) return Answer::kGranted;
  const size_t counted = used_ - (ask.is_expected ? 0 : expected_);
  if (counted >= most()) {
    // Waiting for the work keeps the stretch for when nothing else helps.
    if (ask.gives_up && work_ > 0) return Answer::kWait;
    if (!ask.stretches || counted - most() >= most() / 4)
      return ask.gives_up ? Answer::kRefused : Answer::kWait;
  }
  const bool may_overdraw = ask.overdraws || (ask.is_expected && expected_ == 0);
  return pool_.Fits(used_, ask.amount, may_overdraw) ? Answer::kGranted : Answer::kWait;
}

Charge Share::Grant(const Ask& ask) {
  pool_.Move(used_, used_ + ask.amount);
  used_.store(used_ + ask.amount, std::memory_order_relaxed);
  if (ask.is_expected) expected_ += ask.amount;
  Charge charge;
  charge.share_ = shared_from_this();
  charge.amount_ = ask.amount;
  charge.is_expected_ = ask.is_expected;
  charge.is_work_ = ask.gives_up;
  if (ask.gives_up) ++work_;
  return charge;
}

Charge Share::Take(size_t amount) {
  const MutexLock lock(pool_.mutex_);
  return Grant({amount});
}

std::optional<Charge> Share::TryTake(const Ask& ask) {
  const MutexLock lock(pool_.mutex_);
  const Answer answer = Judge(ask);
  if (answer == Answer::kGranted) return Grant(ask);
  last_short_ = std::chrono::steady_clock::now();
  return answer == Answer::kRefused ? std::optional(Charge()) : std::nullopt;
}

bool Share::HasRoom(const Ask& ask) const {
  const MutexLock lock(pool_.mutex_);
  if (Judge(ask) == Answer::kGranted) return true;
  last_short_ = std::chrono::steady_clock::now();
  return false;
}

bool Share::IsCrowdedOut(size_t amount) const {
  const MutexLock lock(pool_.mutex_);
  return !pool_.is_lifted_ && !pool_.Fits(used_, amount, /*may_overdraw=*/true);
}

std::shared_ptr<Share::Wait> Share::Await(const Ask& ask, Callback<Charge> then) {
  auto wait = std::make_shared<Wait>(shared_from_this());
  {
    const MutexLock lock(pool_.mutex_);
    std::list<Waiter>& line = waiters_[ask.is_expected ? 2 : ask.stretches ? 1 : 0];
    wait->line_ = &line;
    wait->place_ = line.insert(line.end(), {ask, std::move(then), wait.get()});
    if (waiter_count_++ == 0) pool_.waiting_.push_back(this);
  }
  EndWaitsIfDue();
  return wait;
}

bool Share::EndFirstWaits(Pool::Wakes& wakes) {
  const size_t before = wakes.size();
  for (std::list<Waiter>& line : waiters_) {
    const Answer answer = line.empty() ? Answer::kWait : Judge(line.front().ask);
    if (answer == Answer::kWait) continue;
    Waiter& first = line.front();
    first.wait->line_ = nullptr;
    wakes.emplace_back([then = std::move(first.then), charge = answer == Answer::kGranted
                                                                   ? Grant(first.ask)
                                                                   : Charge()]() mutable {
      then(std::move(charge));
    });
    line.pop_front();
    --waiter_count_;
    last_short_ = std::chrono::steady_clock::now();
  }
  return wakes.size() > before;
}

void Share::Change(size_t from, size_t to, bool was_expected, bool is_expected) {
  pool_.mutex_.Lock();
  Require(from <= used_, "a share has what is given back");
  pool_.Move(used_, used_ - from + to);
  used_.store(used_ - from + to, std::memory_order_relaxed);
  expected_ += (is_expected ? to : 0) - (was_expected ? from : 0);
  Pool::Wakes wakes = pool_.EndWaits();
  pool_.mutex_.Unlock();
  RunAll(std::move(wakes));
}

void Share::EndWaitsIfDue() {
  if (waiter_count_ > 0) Change(0, 0, false, false);
}

Share::Work Share::BeginWork() {
  ++work_;
  return {this, WorkEnder{shared_from_this()}};
}

void Share::WorkEnder::operator()(Share* share) const { share->EndWork(); }

void Share::EndWork() {
  if (--work_ == 0) EndWaitsIfDue();
}

bool Share::WasShortSince(std::chrono::steady_clock::time_point time) const {
  const MutexLock lock(pool_.mutex_);
  return waiter_count_ > 0 || last_short_ > time;
}

}  // namespace diskfarm
