#include "server/cluster/worker.h"

namespace diskfarm::server {

struct Worker::Race {
  std::vector<std::string> candidates;
  Duration gap;
  Test test;
  Callback<std::string> done;  // Null once it is decided.
  size_t begun = 0;
  size_t failed = 0;
  std::unique_ptr<Timer> next;
};

void Worker::Stop() {
  lane_.Await<bool>([this](auto done) {
    if (running_ == 0) return done(true);
    on_idle_ = std::move(done);
  });
  loop_.Stop();
}

Async<Worker::Turn> Worker::TakeTurn(std::string key) {
  const auto entry = lines_.try_emplace(std::move(key));
  const auto line = entry.first;
  if (!entry.second) {
    // It joins the line before it waits, since the turn may end at any later moment.
    bool has_come = false;
    Callback<bool> go_on;
    line->second.emplace_back([&](bool /*unused*/) {
      has_come = true;
      if (go_on) go_on(true);
    });
    const auto wait = [&](auto done) {
      if (has_come) return done(true);
      go_on = std::move(done);
    };
    co_await CallOn<bool>(lane_, wait);
  }
  co_return Turn(this, [line](Worker* self) {
    if (line->second.empty()) return void(self->lines_.erase(line));
    Callback<bool> next = std::move(line->second.front());
    line->second.pop_front();
    next(true);
  });
}

Async<std::string> Worker::FirstToPass(const std::vector<std::string>& candidates, Duration gap,
                                       const Test& test) {
  if (candidates.empty()) co_return std::string();
  const auto begin = [&](auto done) {
    TryNext(std::make_shared<Race>(Race{candidates, gap, test, std::move(done)}));
  };
  co_return co_await CallOn<std::string>(lane_, begin);
}

void Worker::TryNext(const std::shared_ptr<Race>& race) {
  if (!race->done || race->begun == race->candidates.size()) return;
  const std::string candidate = race->candidates[race->begun++];
  race->next = lane_.After(race->gap, [this, weak = std::weak_ptr(race)] {
    if (const auto undecided = weak.lock()) TryNext(undecided);
  });
  Start([race, candidate] { return race->test(candidate); },
        [this, race, candidate](bool passed) {
          if (!race->done) return;
          if (!passed && ++race->failed < race->candidates.size()) return TryNext(race);
          race->next.reset();
          std::exchange(race->done, nullptr)(passed ? candidate : "");
        });
}

}  // namespace diskfarm::server
