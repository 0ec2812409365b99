#pragma once

#include <map>
#include <memory>
#include <string>
#include <vector>

#include "server/runtime/budget.h"
#include "server/runtime/loop.h"

namespace diskfarm::server {

// One namespace's part of all that the namespaces share. Thread-safe.
class NamespaceShares : public std::enable_shared_from_this<NamespaceShares> {
 public:
  NamespaceShares(std::shared_ptr<storage::Tenant> its_tenant, Budget& budget, Loop& control_loop,
                  Loop& slow_loop, const std::vector<std::unique_ptr<Loop>>& loops);

  const std::string& name() const { return tenant->name; }
  // For calls to the store whose answers run in `lane`, one of these.
  storage::Caller CallerIn(Lane& lane) { return {{shared_from_this(), tenant.get()}, lane}; }

  size_t MemoryInUse() const;
  // The shares for which it waits now, or has waited or was refused since `time`, as users know
  // them.
  std::vector<const char*> ShortSince(std::chrono::steady_clock::time_point time) const;
  // Its clients have sent so much that cannot go on yet that any more must be refused. Its streams
  // of long batches have not been read from since half of that.
  bool IsFlooded() const { return intake->used() >= 2 * intake->most(); }
  // Streams that were being read by then have each brought more, so the next to do so is ended.
  bool IsOverrun() const { return intake->used() >= 3 * intake->most(); }
  // Reads wait for room, so only clients that ask for many listings and take none get this far.
  bool HasTooManyAnswers() const { return replies->used() / 8 > replies->most(); }

  // Takes memory for `what`, such as "another disk", or says that there is none. What a namespace
  // needs in order to use the disks that it has `stretches`, and is
  // still there when new disks and faults have filled the pool.
  absl::StatusOr<Charge> TakeState(size_t bytes, absl::string_view what, bool stretches = false);
  absl::Status NoMemoryFor(absl::string_view what) const;

  const std::shared_ptr<storage::Tenant> tenant;  // With the shares that storage takes part in.
  const std::shared_ptr<Share> replies;
  const std::shared_ptr<Share> intake;
  const std::shared_ptr<Share> buffers;
  const std::shared_ptr<Share> traces;
  const std::shared_ptr<Share> iscsi_sessions;
  const std::shared_ptr<Share> grpc_connections;

  Lane control;
  Lane slow;                // For long work that cannot be cut into steps, and touches no disk.
  std::vector<Lane> lanes;  // One on each loop that runs disks.

  std::atomic<uint64_t> commands_ended = 0;
  std::atomic<uint64_t> max_bytes_written = 0;  // Zero for no quota.
};

// Gives each name one NamespaceShares, for as long as anything holds that. Thread-safe.
class SharesByName {
 public:
  using Make = std::function<std::shared_ptr<NamespaceShares>(const std::string& name)>;

  explicit SharesByName(Make make) : make_(std::move(make)) {}

  // The empty name has the work of clients that have not said whose they are.
  std::shared_ptr<NamespaceShares> Find(const std::string& name) ABSL_LOCKS_EXCLUDED(mutex_);

 private:
  const Make make_;
  Mutex mutex_;
  std::map<std::string, std::weak_ptr<NamespaceShares>> known_ ABSL_GUARDED_BY(mutex_);
  size_t sweep_at_ ABSL_GUARDED_BY(mutex_) = 0;
};

}  // namespace diskfarm::server
