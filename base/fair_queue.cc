#include "base/fair_queue.h"

#include <algorithm>
#include <tuple>

#include "base/require.h"

namespace diskfarm {
namespace {

// A line that was empty saves up at most this much time. It is what lets a party that waits for
// each answer keep up with one that never does.
constexpr Duration kMostSavedTime = std::chrono::milliseconds(5);
// The workers run in bursts, so time at the others is remembered for a while.
constexpr Duration kMostCarriedTime = std::chrono::milliseconds(20);

}  // namespace

bool FairQueue::IsLater(const std::shared_ptr<Line>& a, const std::shared_ptr<Line>& b) {
  return std::tie(a->served_, a->ticket_) > std::tie(b->served_, b->ticket_);
}

void FairQueue::CatchUp(Line& line) const {
  line.served_ = std::max(line.served_, served_ - kMostSavedTime);
}

void FairQueue::ListIfDue(const std::shared_ptr<Line>& line) {
  if (line->is_listed_ || line->has_turn_ || line->is_held_ || line->work_.empty()) return;
  CatchUp(*line);
  line->is_listed_ = true;
  line->ticket_ = ++tickets_;
  waiting_.push_back(line);
  std::push_heap(waiting_.begin(), waiting_.end(), IsLater);
}

void FairQueue::Push(const std::shared_ptr<Line>& line, Callback<> work) {
  line->work_.push_back(std::move(work));
  ListIfDue(line);
}

std::optional<FairQueue::Turn> FairQueue::Next() {
  if (waiting_.empty()) return std::nullopt;
  std::pop_heap(waiting_.begin(), waiting_.end(), IsLater);
  Turn turn = {std::move(waiting_.back())};
  waiting_.pop_back();
  Line& line = *turn.line;
  line.is_listed_ = false;
  line.has_turn_ = true;
  served_ = std::max(served_, line.served_);
  turn.work = std::move(line.work_.front());
  line.work_.pop_front();
  return turn;
}

bool FairQueue::TryTurn(Line& line) {
  if (!waiting_.empty() || line.has_turn_ || line.is_held_) return false;
  CatchUp(line);
  line.has_turn_ = true;
  served_ = std::max(served_, line.served_);
  return true;
}

// A turn costs at most as if all of the party's lines were as busy, so none of them starves.
Duration FairQueue::CostOf(Line& line, Duration took) {
  if (!line.party_) return took;
  const Duration before(line.party_->served.fetch_add(took.count(), std::memory_order_relaxed));
  const Duration elsewhere = line.served_elsewhere_ + before - line.party_served_;
  const Duration counted = std::min<Duration>(elsewhere, took * (line.party_->lines - 1));
  line.party_served_ = before + took;
  line.served_elsewhere_ = std::min(elsewhere - counted, kMostCarriedTime);
  return took + counted;
}

void FairQueue::EndTurn(const std::shared_ptr<Line>& line, Duration took) {
  Require(line->has_turn_, "a turn ends once");
  line->has_turn_ = false;
  line->served_ += CostOf(*line, took);
  ListIfDue(line);
}

void FairQueue::Hold(Line& line) {
  Require(line.has_turn_ && !line.is_held_, "a line is held within its own turn");
  line.is_held_ = true;
}

void FairQueue::Release(const std::shared_ptr<Line>& line, Callback<> first) {
  Require(line->is_held_, "a line that is released was held");
  line->is_held_ = false;
  line->work_.push_front(std::move(first));
  ListIfDue(line);
}

std::list<Callback<>> FairQueue::Clear() {
  std::list<Callback<>> all;
  for (const std::shared_ptr<Line>& line : std::exchange(waiting_, {})) {
    line->is_listed_ = false;
    all.splice(all.end(), line->work_);
  }
  return all;
}

}  // namespace diskfarm
