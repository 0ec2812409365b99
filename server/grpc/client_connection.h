#pragma once

#include <atomic>
#include <map>
#include <memory>

#include "server/grpc/call.h"
#include "server/runtime/socket.h"

namespace diskfarm::server {

// What the calls of one gRPC connection have in common. Thread-safe.
class ClientConnection : public std::enable_shared_from_this<ClientConnection> {
 public:
  // `place` is null for one that the listener does not know.
  explicit ClientConnection(std::shared_ptr<Place> place) : place_(std::move(place)) {}

  bool IsOpen() const { return place_ && place_->IsOpen(); }
  // As Place::PinFor().
  std::shared_ptr<void> PinFor(const std::string& space) const;

  // The namespace of its latest call that had one; empty if none has.
  std::string LastUser() const ABSL_LOCKS_EXCLUDED(mutex_);
  // Returns whether it is the first.
  bool NoteUser(const std::string& space) ABSL_LOCKS_EXCLUDED(mutex_);

  // While any call has the result, the connection counts against the namespace that first had one.
  // A call that is not meant to last has a little more room.
  absl::StatusOr<std::shared_ptr<void>> HoldFor(NamespaceShares& shares, bool lasts)
      ABSL_LOCKS_EXCLUDED(mutex_);
  // For a call of the health or reflection service, which no namespace pays for. Fails if the
  // connection has too many.
  absl::StatusOr<std::shared_ptr<void>> CountStandardCall();

  // Later calls get higher numbers.
  uint64_t NumberCall() { return ++last_number_; }
  // A request's namespace is not known until all of it is in memory. So a connection has only a few
  // that bring data on their way in. This runs `read` when it may, and the next may once that has
  // let go of its argument. If `call` is cancelled first, `read` is dropped.
  void AwaitIntake(Call& call, uint64_t number, Callback<std::shared_ptr<void>> read)
      ABSL_LOCKS_EXCLUDED(mutex_);
  // Drops that call's `read`, if it has one that has not run.
  void ForgoIntake(uint64_t number) ABSL_LOCKS_EXCLUDED(mutex_);

 private:
  void EndIntake() ABSL_LOCKS_EXCLUDED(mutex_);
  void StartIntakes() ABSL_LOCKS_EXCLUDED(mutex_);

  const std::shared_ptr<Place> place_;
  std::atomic<uint64_t> last_number_ = 0;
  std::atomic<size_t> standard_calls_ = 0;
  mutable Mutex mutex_;
  std::string last_user_ ABSL_GUARDED_BY(mutex_);
  std::weak_ptr<Charge> held_ ABSL_GUARDED_BY(mutex_);
  size_t intakes_ ABSL_GUARDED_BY(mutex_) = 0;
  bool is_starting_ ABSL_GUARDED_BY(mutex_) = false;
  std::map<uint64_t, Callback<std::shared_ptr<void>>> unread_ ABSL_GUARDED_BY(mutex_);
};

}  // namespace diskfarm::server
