#pragma once

#include <memory>
#include <vector>

#include "storage/block_store.h"
#include "storage/cache/change_log.h"
#include "storage/volume/recorder.h"
#include "storage/volume/request_queue.h"
#include "storage/volume/volume_reader.h"

namespace diskfarm::storage {

// A volume in the database behind its volatile write cache. Every change enters its log in the call
// that makes it, and a cached one leaves the cache only by a flush or by the cache's own overflow.
// So what a power loss takes depends on the calls alone.
//
// Work in flight keeps the volume alive; it must be owned by a shared_ptr.
class CachedVolume final : public BlockStore, public std::enable_shared_from_this<CachedVolume> {
 public:
  CachedVolume(const SharedParts& parts, Caller owner, const StoredVolume& volume,
               uint64_t cache_bytes);

  Geometry geometry() const override { return geometry_; }
  void Read(Extent extent, Callback<absl::StatusOr<Bytes>> done) override;
  void Write(Lba first, Bytes data, ChangeTerms terms, Done done) override;
  void Unmap(Extent extent, ChangeTerms terms, Done done) override;
  void Flush(Done done) override;
  void NoteFlush(Cause& cause, FlushScope scope) override;
  std::vector<Extent> LoseCache(const PowerLoss& loss) override;
  void Probe(Extent extent, Callback<absl::StatusOr<MappedRun>> done) override;
  void Reshape(Geometry geometry, Done done) override;
  void SetMark(Lba lba, bool marked, Done done) override;
  std::vector<Lba> Marks() const override;

  // Whether the writer has a job of this volume's.
  bool is_busy() const { return queue_.is_busy(); }
  bool has_cached_changes() const { return log_.size() > 0; }
  // Whether a power loss could change any of these blocks.
  bool HasUnflushedIn(Extent extent) const { return log_.HasVolatileIn(extent); }

  // Durably adds a snapshot of this moment, the unflushed changes included.
  void Snapshot(Records records, Callback<absl::StatusOr<StoredVolume>> done);

  // From now on tells `recorder` what happens here, as its disk number `disk`, for as long as that
  // runs. No other may be running.
  void Record(const std::shared_ptr<Recorder>& recorder, size_t disk);
  bool IsRecorded() { return RunningRecorder() != nullptr; }

  // Durably takes on the geometry and content of `snapshot`, its unflushed changes included.
  // Changes fail until that is done.
  void RollBack(const StoredVolume& snapshot, Done done);

  // Durably changes the owner's records beside the volume, all at once. After a failure, these
  // changes are made with the next.
  void PutRecords(RecordChanges changes, Done done);

  // Durably deletes the volume's blocks and records, after which other calls fail. If only the sync
  // fails, the volume is deleted all the same, though a crash of the host could bring it back.
  void Destroy(Done done);
  bool is_deleted() const { return queue_.volume().layout.top == nullptr; }

 private:
  using Plan = RequestQueue::Plan;

  void Submit(RequestQueue::Request request) {
    queue_.Submit(std::move(request), shared_from_this());
  }
  absl::Status CheckExists() const;
  absl::Status CheckChange(Extent extent) const;
  std::shared_ptr<Recorder> RunningRecorder();
  // Since `what` has happened to the disk.
  void EndRecording(absl::string_view what);
  void Enter(Change change, Bytes data, Cause* cause, Done done);
  void PlanDurable(Plan& plan, uint64_t sequence);
  void PlanStore(Plan& plan, uint64_t after, uint64_t through);
  void ApplyBacklogIfDue();
  void Resize(uint64_t blocks, Done done);
  // Runs an action after which the volume has none of its old content.
  void Replace(VolumeJob::Action action, Done done);
  // Holds back reads until the returned callback has run, which then runs `done`.
  Done WithReadsHeld(Done done);

  const SharedParts parts_;
  const Caller owner_;
  Geometry geometry_;  // As the queued requests will leave it.
  ChangeLog log_;
  ReadCache::View reads_;
  RequestQueue queue_;
  VolumeReader reader_;
  uint64_t stored_through_ = 0;  // A snapshot has stored every cached entry up to this one.
  std::weak_ptr<Recorder> recorder_;
  size_t recorded_as_ = 0;
  RecordChanges unsaved_records_;
  // The calls of SetMark() that are under way, oldest first, as ChangeMark() takes them.
  std::vector<std::pair<Lba, std::optional<uint64_t>>> pending_marks_;
  int reshapes_ = 0;  // That are under way, rollbacks and deletes among them.
  int replacements_ = 0;
  bool is_closed_ = false;  // Is deleted, or being deleted.
  bool applies_backlog_ = false;
};

}  // namespace diskfarm::storage
