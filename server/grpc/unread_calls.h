#pragma once

#include <map>
#include <memory>
#include <set>
#include <string>
#include <utility>
#include <vector>

#include "base/pool.h"
#include "server/grpc/client_connection.h"

namespace diskfarm::server {

// Counts the calls whose first request has not been read, and which so have no namespace yet. Each
// is taken to be of the namespace that last used its connection, or a stranger if none has.
// Thread-safe.
//
// A new call is never the one to be ended, since its namespace may have no other. Past a limit, the
// oldest is, of the namespace that has the most or of the strangers. A namespace first loses those
// that wait for their turn, or none would last until it is read.
class UnreadCalls {
 public:
  // A call counts while this lives.
  class Entry {
   public:
    Entry(UnreadCalls& calls, uint64_t number) : calls_(calls), number_(number) {}
    Entry(const Entry&) = delete;
    Entry& operator=(const Entry&) = delete;
    ~Entry() { calls_.Remove(number_); }

    void NoteReading() { calls_.NoteReading(number_); }
    // Stops counting it. Returns false if it has been ended, and so must not run.
    [[nodiscard]] bool Leave() { return calls_.Remove(number_); }

   private:
    UnreadCalls& calls_;
    const uint64_t number_;
  };

  // All may have the pool's `common`, and one namespace its `most`. This must outlive its entries.
  explicit UnreadCalls(Pool& pool);

  // If a connection has no more calls at once than this, it alone never reaches a limit.
  size_t most_of_one() const { return most_of_one_; }

  // `end` runs if the call is to be ended, within a later Add().
  [[nodiscard]] std::unique_ptr<Entry> Add(const ClientConnection& connection, Callback<> end)
      ABSL_LOCKS_EXCLUDED(mutex_);
  // Call it when a connection has got its first user, to whom its strangers then count.
  void NoteUsed(const ClientConnection& connection) ABSL_LOCKS_EXCLUDED(mutex_);

 private:
  struct Unread {
    const ClientConnection* connection;
    std::string user;  // Empty for a stranger.
    Callback<> end;
    Charge memory;
    bool is_being_read = false;
  };
  // A call's place among its user's, which go lowest first: whether it is spared, and its number.
  using Rank = std::pair<bool, uint64_t>;

  void NoteReading(uint64_t number) ABSL_LOCKS_EXCLUDED(mutex_);
  static Rank RankOf(uint64_t number, const Unread& call);
  // Adds a call to `by_user_`, and takes it off.
  void File(uint64_t number) ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_);
  void Unfile(uint64_t number) ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_);
  // Returns whether the call was there.
  bool Remove(uint64_t number) ABSL_LOCKS_EXCLUDED(mutex_);
  // Returns its `end`, which must outlast the lock.
  Callback<> Extract(uint64_t number) ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_);
  // Likewise, for the calls that must go before `user` has one more.
  std::vector<Callback<>> MakeRoomFor(const std::string& user)
      ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_);

  const size_t most_of_one_;
  const size_t most_of_all_;
  const std::shared_ptr<Share> memory_;
  Mutex mutex_;
  uint64_t last_number_ ABSL_GUARDED_BY(mutex_) = 0;
  std::map<uint64_t, Unread> calls_ ABSL_GUARDED_BY(mutex_);
  std::map<std::string, std::set<Rank>> by_user_ ABSL_GUARDED_BY(mutex_);  // None is empty.
};

}  // namespace diskfarm::server
