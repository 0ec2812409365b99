#pragma once

#include <memory>
#include <vector>

#include "storage/cache/change_log.h"
#include "storage/volume/volume_job.h"

namespace diskfarm::storage {

// Takes one volume's requests to the writer, in order. One job is under way at a time, so a job
// that failed is never retried over a newer one, and the requests that queue up meanwhile share the
// next job and its sync. Only the volume's thread uses it.
class RequestQueue {
 public:
  // A job that is being put together.
  class Plan {
   public:
    void Add(VolumeJob::Action action) { job_->Add(std::move(action)); }
    // Applies the `parts` of a change.
    void Apply(const Change& change, std::vector<Extent> parts);
    // When the job has ended, tells `settle` whether all the actions so far were applied. These
    // calls come in order, and before any request is done.
    void Then(Callback<bool> settle) { settlements_.push_back({job_->size(), std::move(settle)}); }

   private:
    friend class RequestQueue;

    struct Settlement {
      size_t actions;
      Callback<bool> settle;
    };

    std::shared_ptr<VolumeJob> job_;
    std::vector<Settlement> settlements_;
    std::vector<Extent> changed_;
    uint64_t applies_through_ = 0;
  };

  struct Request {
    // First, the cached changes up to this one are applied. They must be safe.
    uint64_t apply_through = 0;
    // Then come the actions that this adds, if it is set, when the request's turn has come.
    Callback<Plan&> plan;
    Durability durability = Durability::kDurable;
    // For one that can be refused, or after which the log is another: it shares no job.
    bool runs_alone = false;
    // The entry that is taken back out of the log if the actions fail, or zero.
    uint64_t own_entry = 0;
    Done done;
  };

  RequestQueue(const SharedParts& parts, const Caller& owner, StoredVolume volume, ChangeLog& log,
               ReadCache::View& reads);

  // `holder` keeps this queue, its log and its reads alive.
  void Submit(Request request, const std::shared_ptr<void>& holder);

  // As the last job has left it, without its records.
  const StoredVolume& volume() const { return volume_; }
  UniqueId log_id() const { return log_id_; }
  bool is_busy() const { return has_job_; }
  // Whether the last attempt to apply cached changes has failed.
  bool is_stuck() const { return is_stuck_; }

 private:
  struct Taken {
    Request request;
    size_t actions = 0;  // Of the job, up to its last.
  };

  void StartJobs(const std::shared_ptr<void>& holder);
  void StartJob(std::shared_ptr<void> holder);
  void PlanCachedChanges(Plan& plan, uint64_t through);
  void Settle(Plan& plan, const std::vector<Taken>& taken);

  const SharedParts parts_;
  const Caller& owner_;
  StoredVolume volume_;
  ChangeLog& log_;
  const UniqueId log_id_;
  ReadCache::View& reads_;
  std::vector<Request> waiting_;
  bool has_job_ = false;
  bool is_stuck_ = false;
  bool is_starting_ = false;
};

}  // namespace diskfarm::storage
