#include "storage/volume/request_queue.h"

#include <algorithm>
#include <utility>

#include "storage/volume/actions.h"

namespace diskfarm::storage {

void RequestQueue::Plan::Apply(const Change& change, std::vector<Extent> parts) {
  if (parts.empty()) return;
  changed_.insert(changed_.end(), parts.begin(), parts.end());
  Add(ApplyChange(change, std::move(parts)));
}

RequestQueue::RequestQueue(const SharedParts& parts, const Caller& owner, StoredVolume volume,
                           ChangeLog& log, ReadCache::View& reads)
    : parts_(parts),
      owner_(owner),
      volume_(std::move(volume)),
      log_(log),
      log_id_(parts.ids.NewUniqueIds(owner.tenant->number, 1)),
      reads_(reads) {}

void RequestQueue::Submit(Request request, const std::shared_ptr<void>& holder) {
  Require(request.apply_through <= log_.safe_through(), "no volatile change reaches the layer");
  waiting_.push_back(std::move(request));
  StartJobs(holder);
}

// A loop and no recursion, since a job can end before the call that starts it returns.
void RequestQueue::StartJobs(const std::shared_ptr<void>& holder) {
  if (std::exchange(is_starting_, true)) return;
  while (!has_job_ && !waiting_.empty()) StartJob(holder);
  is_starting_ = false;
}

void RequestQueue::StartJob(std::shared_ptr<void> holder) {
  auto end = std::find_if(waiting_.begin(), waiting_.end(),
                          [](const Request& it) { return it.runs_alone; });
  if (end == waiting_.begin()) ++end;
  std::vector<Taken> taken;
  for (auto request = waiting_.begin(); request != end; ++request)
    taken.push_back({std::move(*request)});
  waiting_.erase(waiting_.begin(), end);

  Plan plan;
  const auto job = plan.job_ = std::make_shared<VolumeJob>(parts_, volume_);
  Durability durability = Durability::kCached;
  for (auto& [request, actions] : taken) {
    PlanCachedChanges(plan, request.apply_through);
    if (request.plan) request.plan(plan);
    actions = job->size();
    if (request.durability == Durability::kDurable) durability = Durability::kDurable;
  }

  has_job_ = true;
  job->Start(durability, owner_,
             [this, holder = std::move(holder), plan = std::move(plan),
              taken = std::move(taken)](const absl::Status& status) mutable {
               Settle(plan, taken);
               const size_t applied = std::exchange(plan.job_, nullptr)->applied();
               has_job_ = false;
               StartJobs(holder);
               for (auto& [request, actions] : taken) {
                 const bool needs_no_sync = request.durability == Durability::kCached;
                 request.done(needs_no_sync && actions <= applied ? absl::OkStatus() : status);
               }
             });
}

// The discards come first, since on a full store the writes may need the room that they make.
void RequestQueue::PlanCachedChanges(Plan& plan, uint64_t through) {
  bool has_entries = false;
  SequenceMap discarded;
  std::vector<const Change*> writes;
  const size_t actions_before = plan.job_->size();
  log_.ForEach(plan.applies_through_, through, [&](const Change& change) {
    has_entries = true;
    if (change.is_durable) return;
    if (change.kind == Change::Kind::kWrite) return writes.push_back(&change);
    discarded.Assign(change.kept(), change.sequence);
    plan.Apply(change, log_.BlocksToApply(change));
  });
  if (!has_entries) return;
  if (plan.job_->size() > actions_before && !writes.empty()) plan.Add(CommitSoFar());
  for (const Change* write : writes) {
    std::vector<Extent> parts;
    for (const Extent& part : log_.BlocksToApply(*write))
      std::ranges::copy(discarded.WithoutLater(part, write->sequence), std::back_inserter(parts));
    plan.Apply(*write, std::move(parts));
  }
  plan.applies_through_ = through;
  plan.Add(DropEntriesThrough(log_id_, through));
  plan.Then([this, through](bool applied) {
    is_stuck_ = !applied;
    if (applied) log_.DropThrough(through);
  });
}

void RequestQueue::Settle(Plan& plan, const std::vector<Taken>& taken) {
  VolumeJob& job = *plan.job_;
  for (const Extent& extent : plan.changed_) reads_.Forget(volume_.layout.format(), extent);
  volume_ = std::move(job.volume);
  for (auto& [actions, settle] : plan.settlements_) settle(actions <= job.applied());
  if (job.applied() == job.size()) return;
  for (const auto& [request, actions] : taken) {
    if (request.own_entry != 0 && actions > job.applied()) log_.Withdraw(request.own_entry);
  }
  log_.Reindex();
}

}  // namespace diskfarm::storage
