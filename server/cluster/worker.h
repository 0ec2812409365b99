#pragma once

#include <atomic>
#include <deque>
#include <functional>
#include <map>
#include <string>
#include <vector>

#include "server/runtime/async.h"

namespace diskfarm::server {

// The loop on which a replica talks to the Kubernetes API and to the other replicas. Its work is
// coroutines that never block it, so one that waits for an answer holds up no other.
class Worker {
 public:
  // The next in line goes on when this is let go.
  using Turn = std::shared_ptr<void>;

  // Calls `begin`, which returns an Async and lasts as long as that, and then `done` with its
  // result. Any thread may call this.
  template <typename Begin, typename Then>
  void Start(Begin begin, Then done) {
    ++running_;
    lane_.Post([this, begin = std::make_unique<Begin>(std::move(begin)),
                done = std::move(done)]() mutable {
      auto work = (*begin)();
      std::move(work).Start(
          lane_, [this, begin = std::move(begin), done = std::move(done)](auto result) mutable {
            done(std::move(result));
            if (--running_ == 0 && on_idle_) std::exchange(on_idle_, nullptr)(true);
          });
    });
  }

  // Blocks until the work that was started has ended. Later work is never run.
  void Stop();

  Lane& lane() { return lane_; }

  // The rest is for its coroutines.

  // Calls start(callback), and gives what the callback is given on any thread.
  template <typename Result, typename Begin>
  auto Await(Begin start) {
    return CallOn<Result>(lane_, [this, start](auto done) mutable {
      start([this, done](Result result) {
        lane_.Post([done, result = std::move(result)]() mutable { done(std::move(result)); });
      });
    });
  }

  // Waits for those who have asked for `key` before.
  Async<Turn> TakeTurn(std::string key);

  // Tries the candidates in order, each once the one before has failed or has taken `gap`. Gives
  // the first that passes, or an empty text. The tests that are still running go on.
  using Test = std::function<Async<bool>(std::string candidate)>;
  Async<std::string> FirstToPass(const std::vector<std::string>& candidates, Duration gap,
                                 const Test& test);

 private:
  struct Race;

  void TryNext(const std::shared_ptr<Race>& race);

  Loop loop_;
  Lane lane_{loop_};
  std::atomic<size_t> running_ = 0;
  Callback<bool> on_idle_;
  std::map<std::string, std::deque<Callback<bool>>> lines_;  // Of the keys whose turn is taken.
};

// A question that many may ask at once. Each gets an answer that was sought after it had asked, and
// only one is sought at a time.
template <typename Answer>
class SharedQuestion {
 public:
  // `key` is the question's own among the worker's turns. `seek` returns an Async<Answer>.
  template <typename Seek>
  Async<Answer> Ask(Worker& worker, const std::string& key, const Seek& seek) {
    const uint64_t sought_before = sought_;
    ++askers_;
    const Worker::Turn turn = co_await worker.TakeTurn(key);
    if (sought_ == sought_before) {
      ++sought_;
      Answer found = co_await seek();
      answer_ = std::move(found);
    }
    Answer answer = answer_.value();
    if (--askers_ == 0) answer_.reset();
    co_return answer;
  }

 private:
  uint64_t sought_ = 0;
  size_t askers_ = 0;
  std::optional<Answer> answer_;
};

}  // namespace diskfarm::server
