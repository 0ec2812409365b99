#pragma once

#include <atomic>
#include <list>
#include <memory>
#include <optional>
#include <vector>

#include "base/callback.h"
#include "base/scheduler.h"

namespace diskfarm {

// Work that waits for one worker, in a line for each party. The line that has had the least of the
// worker's time goes next, however much the others have queued. Not thread-safe.
class FairQueue {
 public:
  // Joins the lines that one party has in the queues of several workers. Then it is their time
  // together that is shared, and a party gains nothing by spreading its work. Thread-safe.
  struct Party {
    explicit Party(size_t its_lines) : lines(its_lines) {}

    const size_t lines;
    std::atomic<Duration::rep> served = 0;
  };

  // One party's work, in order. It belongs to one queue, which alone looks inside.
  class Line {
   public:
    explicit Line(std::shared_ptr<Party> party = nullptr) : party_(std::move(party)) {}

   private:
    friend class FairQueue;

    const std::shared_ptr<Party> party_;
    Duration party_served_{};      // As of this line's last turn.
    Duration served_elsewhere_{};  // And not yet counted here.
    std::list<Callback<>> work_;
    Duration served_{};
    uint64_t ticket_ = 0;  // Of two that were served as long, the one that came first goes first.
    bool is_listed_ = false;
    bool has_turn_ = false;
    bool is_held_ = false;
  };

  struct Turn {
    std::shared_ptr<Line> line;
    Callback<> work;
  };

  void Push(const std::shared_ptr<Line>& line, Callback<> work);

  // Whether Next() would give nothing.
  bool empty() const { return waiting_.empty(); }
  // The line gets no other turn until EndTurn() has said how long this one took.
  std::optional<Turn> Next();
  void EndTurn(const std::shared_ptr<Line>& line, Duration took);
  // Starts a turn for work that was never queued. Returns false if any other might be due first.
  bool TryTurn(Line& line);

  // Within its turn: the line gets no other until Release(), and then `first` has the next.
  static void Hold(Line& line);
  void Release(const std::shared_ptr<Line>& line, Callback<> first);

  // Takes away all work that waits for a turn.
  std::list<Callback<>> Clear();

 private:
  static bool IsLater(const std::shared_ptr<Line>& a, const std::shared_ptr<Line>& b);
  static Duration CostOf(Line& line, Duration took);
  void ListIfDue(const std::shared_ptr<Line>& line);
  void CatchUp(Line& line) const;

  std::vector<std::shared_ptr<Line>> waiting_;  // A heap.
  Duration served_{};                           // The most that a line had had when it got a turn.
  uint64_t tickets_ = 0;
};

}  // namespace diskfarm
