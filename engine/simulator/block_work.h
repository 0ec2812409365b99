#pragma once

#include <memory>
#include <optional>

#include "engine/simulator/fault_model.h"

namespace diskfarm::engine::simulator {

// What one running command or erase may ask of the stores, and must. Each call that it makes is
// checked as it is made, so the check also covers one that is aborted. The stores are trusted: the
// model's data is what they returned.
class BlockWork : public std::enable_shared_from_this<BlockWork> {
 public:
  // What a change puts into each block, before any bits flip.
  enum class Content {
    kData,     // Its own block of `data`.
    kPattern,  // The one block of `data`.
    kUnmapped,
    kWhatWasRead,  // Its own block of the read,
    kOrOfBoth,     // or that with `data`.
  };

  struct Change {
    uint32_t lun = 0;
    std::vector<Extent> runs;
    Damage::Transfer damage;
    Content content = Content::kData;
    Bytes data;
    bool forced = false;  // It may not stay in the cache.
  };

  // A unit at the moment of a call.
  struct Disk {
    uint32_t lun = 0;
    uint64_t capacity = 0;
    bool caches = false;
  };

  BlockWork(std::string name, Findings& findings) : name_(std::move(name)), findings_(findings) {}

  // Each replaces an earlier one. Only the first `limit` blocks are read.
  void AllowRead(uint32_t lun, Extent extent, const Damage::Transfer& damage,
                 uint64_t limit = UINT64_MAX);
  // A READ finds its place before it waits for memory, so the medium may shrink in between.
  void AllowEarlyPlace(uint64_t capacity);
  void AllowChange(Change change, const Disk& disk);
  void ForbidChange() { change_.reset(); }
  // For the call by which WRITE LONG marks the block that it has `named`.
  Callback<const StoreResult&> OnMark(Lba named);
  void AllowFlush() { flush_due_ = true; }

  // Checks a call, and returns what takes its result.
  Callback<const StoreResult&> OnCall(const StoreCall& call, const Disk& disk);

  // How the command ends if a call has failed.
  const std::optional<Ending>& failure() const { return failure_; }
  bool failed_to_change() const { return failed_to_change_; }
  // The blocks of the read so far, as the drive sees them; and how many from its first are there.
  ByteView read_data() const { return read_data_; }
  uint64_t blocks_read() const;
  uint64_t blocks_to_read() const { return read_ ? read_->limit : 0; }
  // Of a copy: the blocks whose step has been both read and written.
  uint64_t blocks_copied() const { return blocks_copied_; }
  bool misdirects_write() const { return change_ && change_->damage.moved_to; }

  // For the moment at which the command succeeds.
  void CheckAllRead();
  void CheckAllChanged();

 private:
  struct Read {
    uint32_t lun;
    Extent extent;
    Damage::Transfer damage;
    uint64_t limit;
    std::optional<Lba> early_place;
  };

  struct Run {
    Extent kept;
    Lba place;              // Where it was at the start.
    BlockSet unmapped = 0;  // Both by their offsets in it.
    BlockSet written = 0;
  };

  Callback<const StoreResult&> OnRead(const StoreCall& call, const Disk& disk);
  Callback<const StoreResult&> OnChange(const StoreCall& call, const Disk& disk);
  void TakeRead(uint64_t offset, ByteView data, uint64_t blocks);
  // Which run a call is for, and how far into it; null if none is.
  Run* FindRun(const StoreCall& call, const Disk& disk, uint64_t& offset);
  BlockSet FlippedIn(const Run& run) const;
  Bytes ContentOf(const Run& run, uint64_t offset) const;
  void Fail(const absl::Status& status, bool changes, std::optional<Lba> lba);

  const std::string name_;
  Findings& findings_;
  std::optional<Read> read_;
  Bytes read_data_;
  BlockSet seen_ = 0;  // By offset.
  uint64_t last_read_blocks_ = 0;
  uint64_t blocks_copied_ = 0;
  std::optional<Change> change_;
  std::vector<Run> runs_;
  BlockSet overwritten_ = 0;  // By the change, where it was meant to go.
  bool flush_due_ = false;
  std::optional<Ending> failure_;
  bool failed_to_change_ = false;
};

// Where a misdirected run begins; `lead` is the first block of the command's first run.
Lba PlaceOf(Extent run, Lba lead, const Damage::Transfer& damage, uint64_t capacity);

}  // namespace diskfarm::engine::simulator
