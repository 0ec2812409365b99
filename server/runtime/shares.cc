#include "server/runtime/shares.h"

#include "absl/strings/str_cat.h"

namespace diskfarm::server {

NamespaceShares::NamespaceShares(std::shared_ptr<storage::Tenant> its_tenant, Budget& budget,
                                 Loop& control_loop, Loop& slow_loop,
                                 const std::vector<std::unique_ptr<Loop>>& loops)
    : tenant(std::move(its_tenant)),
      replies(std::make_shared<Share>(budget.replies)),
      intake(std::make_shared<Share>(budget.intake)),
      buffers(std::make_shared<Share>(budget.buffers)),
      traces(std::make_shared<Share>(budget.traces)),
      iscsi_sessions(std::make_shared<Share>(budget.iscsi_sessions)),
      grpc_connections(std::make_shared<Share>(budget.grpc_connections)),
      control(control_loop),
      slow(slow_loop) {
  const auto party = std::make_shared<FairQueue::Party>(loops.size());
  for (const std::unique_ptr<Loop>& loop : loops) lanes.emplace_back(*loop, party);
}

size_t NamespaceShares::MemoryInUse() const {
  return tenant->commands->used() + tenant->caches->used() + tenant->state->used() +
         replies->used() + intake->used() + buffers->used() + traces->used();
}

// Not for its traces, which only stop growing.
std::vector<const char*> NamespaceShares::ShortSince(
    std::chrono::steady_clock::time_point time) const {
  std::vector<const char*> names;
  if (tenant->commands->WasShortSince(time) || intake->WasShortSince(time) || IsFlooded())
    names.push_back("commands");
  if (replies->WasShortSince(time)) names.push_back("replies");
  if (tenant->caches->WasShortSince(time) || tenant->cache_entries->WasShortSince(time))
    names.push_back("caches");
  if (tenant->state->WasShortSince(time)) names.push_back("state");
  if (iscsi_sessions->WasShortSince(time) || grpc_connections->WasShortSince(time) ||
      buffers->WasShortSince(time)) {
    names.push_back("connections");
  }
  return names;
}

absl::StatusOr<Charge> NamespaceShares::TakeState(size_t bytes, absl::string_view what,
                                                  bool stretches) {
  std::optional<Charge> charge =
      tenant->state->TryTake({.amount = bytes, .stretches = stretches, .overdraws = stretches});
  if (!charge) return NoMemoryFor(what);
  return *std::move(charge);
}

absl::Status NamespaceShares::NoMemoryFor(absl::string_view what) const {
  return absl::ResourceExhaustedError(
      absl::StrCat("namespace ", name(), " has no memory left for ", what,
                   "; see diskfarm top, and free some or raise the server's --memory"));
}

std::shared_ptr<NamespaceShares> SharesByName::Find(const std::string& name) {
  const MutexLock lock(mutex_);
  if (known_.size() >= sweep_at_) {
    std::erase_if(known_, [](const auto& entry) { return entry.second.expired(); });
    sweep_at_ = 2 * known_.size() + 64;
  }
  std::weak_ptr<NamespaceShares>& known = known_[name];
  std::shared_ptr<NamespaceShares> shares = known.lock();
  if (!shares) known = shares = make_(name);
  return shares;
}

}  // namespace diskfarm::server
