#pragma once

#include <map>
#include <memory>
#include <string>

#include "base/pool.h"

namespace diskfarm::server {

// Counts the calls whose first request has not been read, and which so have no namespace yet. Each
// is taken to be of a party: the namespace that last used its connection. Thread-safe.
//
// A new call is never the one to be refused, since it may be of a party that has no other. Past a
// limit, the oldest call of the party that has the most is ended.
class UnreadCalls {
 public:
  // A call counts while this lives.
  class Entry {
   public:
    Entry(UnreadCalls& calls, std::string party, uint64_t number)
        : calls_(calls), party_(std::move(party)), number_(number) {}
    Entry(const Entry&) = delete;
    Entry& operator=(const Entry&) = delete;
    ~Entry() { calls_.Remove(party_, number_); }

    // Stops counting it. Returns false if it has been ended, and so must not run.
    [[nodiscard]] bool Leave() { return calls_.Remove(party_, number_); }

   private:
    UnreadCalls& calls_;
    const std::string party_;
    const uint64_t number_;
  };

  // All may have the pool's `common`, and one party its `most`. This must outlive its entries.
  explicit UnreadCalls(Pool& pool);

  // `end` runs if the call is to be ended, within a later Add(). No namespace is the empty party.
  [[nodiscard]] std::unique_ptr<Entry> Add(const std::string& party, Callback<> end)
      ABSL_LOCKS_EXCLUDED(mutex_);

 private:
  struct Unread {
    Callback<> end;
    Charge memory;
  };
  using Parties = std::map<std::string, std::map<uint64_t, Unread>>;  // Each has its oldest first.

  // Returns whether the call was there.
  bool Remove(const std::string& party, uint64_t number) ABSL_LOCKS_EXCLUDED(mutex_);
  // Gives no `end` if the call is not there. The result must outlast the lock.
  Callback<> Extract(Parties::iterator party, uint64_t number)
      ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_);

  const Pool::Size size_;
  const std::shared_ptr<Share> memory_;
  Mutex mutex_;
  uint64_t last_number_ ABSL_GUARDED_BY(mutex_) = 0;
  Parties parties_ ABSL_GUARDED_BY(mutex_);
};

}  // namespace diskfarm::server
