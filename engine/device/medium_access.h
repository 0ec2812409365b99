#pragma once

#include <memory>
#include <optional>

#include "absl/functional/function_ref.h"
#include "engine/device/job.h"
#include "engine/device/medium.h"

namespace diskfarm::engine {

// The blocks of one request, as its handler reads and changes them. Each call applies the faults
// that hit the request, heals what it overwrites and counts for the logs, so no handler knows of
// any of that.
//
// Await each Job at once; this object and all that a call refers to must outlast it. A failure is
// the CHECK CONDITION for the initiator, after which a change may have been made in part.
class MediumAccess {
 public:
  // Says how `stored`, which begins `offset` bytes into the request's blocks, is not as expected.
  using Comparison = absl::FunctionRef<Refusal(ByteView stored, uint64_t offset)>;
  // Turns what the blocks hold into what they shall hold, or refuses to.
  using Modification = absl::FunctionRef<Refusal(Bytes& blocks)>;

  // For a request that has been matched against the faults, with these `effects`.
  MediumAccess(Medium& medium, Activity& io, Cause& cause, const Request& request,
               MediumEffects effects);

  // For a part of a running command, which is matched against this medium's faults now. A copy
  // gives its `lease`: when that ends, the calls fail with UNREACHABLE COPY TARGET and touch
  // nothing.
  MediumAccess(Medium& medium, Activity& io, Cause& cause, const Request& part,
               const CommandOrigin& origin, std::optional<Medium::Lease> lease = std::nullopt);

  // H4: where to leave the RECOVERED ERROR that the command reports if it succeeds.
  void ReportRecoveryIn(std::optional<Sense>& recovered) { recovered_ = &recovered; }

  // How many blocks a long transfer should move at a time.
  uint64_t step_blocks() const;

  // For READ: the leading blocks that fit in `room_bytes`, as the outcome's data. At a bad block,
  // the error comes with the blocks before it. It waits for `memory`, unless that is null.
  Job ReadForInitiator(uint64_t room_bytes, ReplyMemory* memory);
  // Some of the blocks, as the outcome's data. Fails if any of the request's blocks is bad. A
  // request with kReturnsData may get fewer.
  Job Read(Extent part);
  // Reads all the blocks, a step at a time. If `zeros_pass`, the unmapped ones are skipped, so that
  // a thin disk is verified quickly.
  Job Verify(Comparison compare, bool zeros_pass);
  // Fails as a read of the blocks would, without moving them.
  Outcome CheckReadable();
  // Describes at least the first block of `extent`, which may be any on the medium.
  Job Probe(Extent extent, MappedRun& run);

  // Stores `data` in the request's blocks from `first` on.
  Job Write(Lba first, Bytes data);
  // Reads the blocks, modifies and writes them, and lets no other write come in between.
  Job Update(Modification modify);
  // Stores `block` in each of the blocks, in bounded memory.
  Job Fill(Bytes block);
  // Unmaps the blocks, which then read as zeros.
  Job Discard();
  // Gives the whole medium blocks of another size, all unmapped. The caller saves.
  Job Reformat(NextFormat format);
  // Makes every earlier write durable.
  Job Flush();
  // The same for a command that then stops the unit, so that no write starts in between (O8).
  Job FlushToStop();

  // Makes the request's one block unreadable until it is written. The caller saves.
  Job MarkBad();
  // Gives any block of the medium a spare, which mends it and keeps its data. The caller saves.
  Outcome Reassign(Lba lba);

 private:
  // Some of the request's blocks, and where on the medium they really are.
  struct Placement {
    Extent named;
    Lba first = 0;
  };

  // Of `part`, which lies in `run`; without the blocks that a fault cuts off.
  Placement Place(Extent part, Extent run, uint64_t blocks_before_run,
                  const TransferDamage& damage) const;
  Placement Place(Extent part, const TransferDamage& damage) const {
    return Place(part, request_.extent, 0, damage);
  }
  Durability WriteDurability() const;
  bool IsLost() const { return lease_ && !lease_->valid(); }
  ErrorCounters& ReadCounters(bool verifies) const {
    return verifies ? health().log().verify : health().log().read;
  }
  Health& health() const { return medium_.health_; }
  const Control& control() const { return medium_.modes_.control(); }

  void MeetFlaws();
  // The first of the request's blocks whose read needs error recovery.
  std::optional<Lba> FirstRecovered() const;
  // Counts, mends and reports those of them that are in `part`, which has been read.
  void Recover(Extent part, bool verifies);
  void NoteRecovered(SenseCode code, Lba lba);

  // Each starts one call to the store. Its End turns the result into an outcome, and counts it.
  Activity::Wait BeginRead(const Placement& placement);
  Outcome EndRead(IoResult result, const Placement& placement, bool verifies);
  Activity::Wait BeginWrite(const Placement& placement, Bytes data);
  Done HealWhenDone(Extent extent, Done done);
  Outcome EndChange(const IoResult& result, Lba named, uint64_t bytes);
  Outcome ReportUnreadable(bool verifies);

  Job Claim(Extent extent);
  Job UnmapAll(const std::vector<Placement>& placements);
  Job StoreFlippedZeros(Placement discarded);

  Medium& medium_;
  Activity& io_;
  Cause& cause_;
  const Request& request_;
  MediumEffects effects_;
  std::optional<Medium::Lease> lease_;  // Of a copy; other commands end with their unit.
  std::optional<Sense>* recovered_ = nullptr;
  Refusal refusal_;  // Of a part, by a fault that decides.
  std::shared_ptr<Medium::Claim> claim_;
};

}  // namespace diskfarm::engine
