#pragma once

#include <memory>
#include <vector>

#include "engine/device/fault_injector.h"
#include "engine/device/health.h"
#include "engine/device/mode_pages.h"

namespace diskfarm {
class BlockStore;  // Only this folder's source files can include its header.
}  // namespace diskfarm

namespace diskfarm::engine {

// What the medium keeps through a power cycle, besides its blocks.
struct SavedMedium {
  uint64_t clipped_blocks = 0;  // A capacity set by MODE SELECT; zero for the whole medium.
  // Its size before a format to blocks that do not divide it, so that another gets it all back.
  uint64_t unformatted_bytes = 0;
};

// What MODE SELECT has set for the next FORMAT UNIT (M7).
struct NextFormat {
  uint32_t block_size = 0;
  uint64_t clipped_blocks = 0;  // Of that size.
};

// The sense for a failure of the host's storage at block `lba`.
Sense ReadFailure(const absl::Status& status, Lba lba);
Sense WriteFailure(const absl::Status& status, Lba lba);
Sense FlushFailure(const absl::Status& status);

// A unit's blocks and their size. Commands read and change them through a MediumAccess, and in no
// other way.
class Medium {
 public:
  // Tells a command of another unit whether it may still use this medium. It may outlive it.
  class Lease {
   public:
    // False for good once the unit was reset, erased, rolled back, cleaned or deleted; and while
    // the last is being tried.
    bool valid() const;

   private:
    friend class Medium;
    std::weak_ptr<Medium*> medium_;
    uint64_t epoch_ = 0;
  };

  // Long transfers move `step_bytes` at a time, and let other work run in between.
  Medium(std::shared_ptr<BlockStore> store, SavedMedium saved, uint32_t step_bytes,
         std::shared_ptr<Scheduler> clock, const ModePages& modes, FaultInjector& faults,
         Health& health, const StateSaver& saver);
  Medium(const Medium&) = delete;
  Medium& operator=(const Medium&) = delete;

  uint32_t block_size() const { return native_geometry().block_size; }
  // The blocks that initiators see.
  uint64_t capacity() const;
  Geometry geometry() const { return {block_size(), capacity()}; }
  // With the blocks past a clipped capacity.
  Geometry native_geometry() const;
  const SavedMedium& saved() const { return saved_; }
  // How many blocks of that size the whole medium has room for.
  uint64_t BlocksOfSize(uint32_t block_size) const;

  // Zero gives back the whole medium. The caller saves.
  void Clip(uint64_t blocks) { saved_.clipped_blocks = blocks; }
  // Nothing if the block size is to stay.
  const std::optional<NextFormat>& next_format() const { return next_format_; }
  void set_next_format(std::optional<NextFormat> format) { next_format_ = format; }

  // Counts an error that a fault has made up for a command. The medium counts its own.
  void CountInjected(const Request& request, SenseCode code);
  // Counts the CHECK CONDITION that a command ends with, if it is no matter of the medium.
  void CountNonMediumError(SenseKey key);

  Lease Lend() const;

  // For a recording: a SYNCHRONIZE CACHE has begun.
  void NoteFlush(Cause& cause);

  // The rest is for the unit, and meets no fault.

  void Flush(Done done);
  // Returns the blocks of the cached changes that are lost.
  std::vector<Extent> LoseCache(const PowerLoss& loss);
  // Also ends a clipped capacity.
  void Resize(uint64_t blocks, Done done);
  void EndLeases() { ++epoch_; }
  // Ends the leases too, and keeps the changes that storage has yet to finish from healing
  // anything.
  void DisownChanges() { self_ = std::make_shared<Medium*>(this); }
  // M6: the store has the marks of WRITE LONG with the blocks, and the faults only show them. Call
  // this when the blocks have changed in any way but through a MediumAccess or the calls above.
  void ShowMarks();
  // Takes the mark off a block whose fault was removed. If that fails, a new fault shows it.
  void Unmark(Lba lba);
  // No lease is valid from a call of Suspend() to its Resume().
  void Suspend() { ++suspensions_; }
  void Resume() { --suspensions_; }

 private:
  friend class MediumAccess;

  // Keeps two commands of different units off the same blocks, as the task set does those of one.
  // It lasts while anything holds it.
  struct Claim {
    ~Claim();

    Extent extent;
    std::shared_ptr<Scheduler> clock;
    std::vector<Done> waiters;
  };

  // Null if no claim overlaps `extent`.
  std::shared_ptr<Claim> FindClaim(Extent extent);
  std::shared_ptr<Claim> MakeClaim(Extent extent);

  uint64_t UnformattedBytes() const;
  // Gives spares to the bad blocks of `extent` that can be mended, or `only_weak` ones, and returns
  // how many they were.
  uint64_t Heal(Extent extent, bool only_weak = false);
  std::optional<Lba> LastMendableIn(Extent extent) const;
  // Runs `done` after a change of `extent`, once the faults show what that did to its marks.
  Done ThenShowMarks(Extent extent, Done done);

  const std::shared_ptr<BlockStore> store_;
  const uint32_t step_bytes_;
  const std::shared_ptr<Scheduler> clock_;
  const ModePages& modes_;
  FaultInjector& faults_;
  Health& health_;
  const StateSaver& saver_;
  SavedMedium saved_;
  std::optional<NextFormat> next_format_;
  std::vector<std::weak_ptr<Claim>> claims_;
  uint64_t epoch_ = 0;
  int suspensions_ = 0;
  // Others hold these weakly. The first is replaced when changes are disowned.
  std::shared_ptr<Medium*> self_ = std::make_shared<Medium*>(this);
  const std::shared_ptr<Medium*> lifetime_ = std::make_shared<Medium*>(this);
};

}  // namespace diskfarm::engine
