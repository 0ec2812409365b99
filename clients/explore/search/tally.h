#pragma once

#include <mutex>

#include "clients/explore/search/site.h"
#include "clients/explore/search/verdict.h"

namespace diskfarm::explore {

// Counts a search's states in its result, and tells its listener. Thread-safe.
class Tally {
 public:
  // `listed` is about how many states all shards have together.
  Tally(const Site& site, uint64_t listed, Result& result);

  // Whether the state with this index, from 0, is in this shard.
  bool IsOwn(uint64_t index) const;
  // Sets the outcome of `state`. Returns whether the search is to go on.
  bool Add(TriedState state, const Verdict& verdict);

 private:
  const Site& site_;
  const uint64_t planned_;
  const guest::Clock::time_point start_ = guest::Clock::now();
  std::mutex mutex_;
  Result& result_;  // Guarded by `mutex_`.
};

}  // namespace diskfarm::explore
