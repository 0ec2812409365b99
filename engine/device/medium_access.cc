#include "engine/device/medium_access.h"

#include <set>

#include "storage/block_store.h"

namespace diskfarm::engine {
namespace {

// `data` holds the blocks of `named`.
void FlipBits(const TransferDamage& damage, Extent named, Bytes& data) {
  for (const FlippedBit& flip : damage.flipped_bits) {
    if (!named.Has(flip.lba)) continue;
    const size_t block_size = data.size() / named.blocks;
    data.at((flip.lba - named.first) * block_size + flip.bit / 8 % block_size) ^= 1 << flip.bit % 8;
  }
}

// How many leading blocks of `named` have no bit flipped.
uint64_t BlocksBeforeAFlip(const TransferDamage& damage, Extent named) {
  for (const FlippedBit& flip : damage.flipped_bits) {
    if (named.Has(flip.lba)) named.blocks = flip.lba - named.first;
  }
  return named.blocks;
}

}  // namespace

MediumAccess::MediumAccess(Medium& medium, Activity& io, Cause& cause, const Request& request,
                           MediumEffects effects)
    : medium_(medium), io_(io), cause_(cause), request_(request), effects_(std::move(effects)) {
  MeetFlaws();
}

MediumAccess::MediumAccess(Medium& medium, Activity& io, Cause& cause, const Request& part,
                           const CommandOrigin& origin, std::optional<Medium::Lease> lease)
    : medium_(medium), io_(io), cause_(cause), request_(part), lease_(std::move(lease)) {
  Require(part.is_part, "a command itself is matched by the task manager");
  if (lease_) {
    io.set_has_changes_to_come(true);
    cause.batch = 0;  // Its turn means nothing on another unit.
  }
  FaultEffects effects = medium.faults_.Match(part, origin, medium.geometry());
  effects_ = std::move(effects.medium);
  refusal_ = std::move(effects.instead);
  MeetFlaws();
}

void MediumAccess::MeetFlaws() {
  if (!request_.Does(kReadsBlocks)) return;
  const std::optional<Extent> flaw = health().defects().flaws().FirstIn(request_.extent);
  std::optional<Sense>& unreadable = effects_.unreadable;
  if (flaw && (!unreadable || flaw->first < unreadable->information))
    unreadable = {.code = kUnrecoveredReadError, .information = flaw->first};
}

std::optional<Lba> MediumAccess::FirstRecovered() const {
  Lba first = std::min(effects_.retried.value_or(UINT64_MAX),
                       effects_.said_to_be_recovered.value_or(UINT64_MAX));
  for (const Extent& run : effects_.weak) first = std::min(first, run.first);
  return request_.extent.Has(first) ? std::optional(first) : std::nullopt;
}

void MediumAccess::Recover(Extent part, bool verifies) {
  uint64_t& corrected = ReadCounters(verifies).corrected;
  if (effects_.retried && part.Has(*effects_.retried)) {
    health().CountErrors(corrected);
    NoteRecovered(kRecoveredWithRetries, *effects_.retried);
  }
  if (effects_.weak.empty()) return;
  ExtentSet weak;  // Several faults may have the same blocks.
  for (const Extent& run : effects_.weak) {
    if (run.Overlaps(part)) weak.Add(run.Intersect(part));
  }
  for (const Extent& run : weak.extents()) {
    health().CountErrors(corrected, run.blocks);
    const Lba last = run.end() - 1;
    // SBC-3, 4.13.1: a verification reassigns nothing.
    const bool reassigns = control().reassigns_on_read && !verifies &&
                           health().defects().has_spare() && health().MayNoteDefects();
    if (reassigns) medium_.Heal(run, /*only_weak=*/true);
    const bool moved = reassigns && !medium_.faults_.set().IsBadForGood(last);
    NoteRecovered(moved ? kRecoveredAndReassigned : kRecoveredNeedsReassignment, last);
  }
}

// SBC-3, 6.4.8: the sense names the last block at which an error was recovered.
void MediumAccess::NoteRecovered(SenseCode code, Lba lba) {
  if (recovered_ == nullptr || !control().reports_recovery) return;
  if (!*recovered_ || (*recovered_)->information <= lba)
    *recovered_ = {.code = code, .information = lba};
}

uint64_t MediumAccess::step_blocks() const {
  return std::max<uint64_t>(medium_.step_bytes_ / medium_.block_size(), 1);
}

MediumAccess::Placement MediumAccess::Place(Extent part, Extent run, uint64_t blocks_before_run,
                                            const TransferDamage& damage) const {
  Require(part.first >= run.first && part.end() <= run.end(), "a handler keeps to its blocks");
  Placement placement = {part, part.first};
  const uint64_t offset = part.first - run.first;
  if (damage.kept_blocks) {
    const uint64_t before = std::min(blocks_before_run + offset, *damage.kept_blocks);
    placement.named.blocks = std::min(part.blocks, *damage.kept_blocks - before);
  }
  // Several runs keep their distances, as far as the medium, which may have shrunk, allows.
  if (const uint64_t capacity = medium_.capacity(); damage.moved_to && run.blocks <= capacity) {
    const Lba lead = request_.blocks().front().first;
    const Lba start =
        run.first + *damage.moved_to >= lead ? run.first + *damage.moved_to - lead : 0;
    placement.first = std::min(start, capacity - run.blocks) + offset;
  }
  return placement;
}

Durability MediumAccess::WriteDurability() const {
  const bool honours_fua = request_.Does(kFlushes) && !effects_.ignores_flush;
  if (honours_fua || request_.spec->Has(kDurable)) return Durability::kDurable;
  return control().write_cache ? Durability::kCached : Durability::kDurable;
}

Activity::Wait MediumAccess::BeginRead(const Placement& placement) {
  medium_.store_->Read(
      {placement.first, placement.named.blocks},
      [end = io_.BeginQuery()](absl::StatusOr<Bytes> data) mutable {
        end(data.ok() ? IoResult{.data = *std::move(data)} : IoResult{data.status()});
      });
  return io_.Pending();
}

Outcome MediumAccess::EndRead(IoResult result, const Placement& placement, bool verifies) {
  if (IsLost()) return kUnreachableCopyTarget;
  if (!result.ok()) {
    const Sense sense = ReadFailure(result.status, placement.named.first);
    if (sense.code.key == SenseKey::kMediumError)
      health().CountErrors(ReadCounters(verifies).uncorrected);
    return sense;
  }
  CountUp(ReadCounters(verifies).bytes, result.data.size());
  if (!verifies) Recover(placement.named, verifies);
  FlipBits(effects_.read, placement.named, result.data);
  return std::move(result.data);
}

Outcome MediumAccess::ReportUnreadable(bool verifies) {
  health().CountErrors(ReadCounters(verifies).uncorrected);
  health().NoteUnreadable(effects_.unreadable.value());
  return effects_.unreadable.value();
}

Job MediumAccess::ReadForInitiator(uint64_t room_bytes, ReplyMemory* memory) {
  Extent readable = request_.extent;
  if (effects_.unreadable) readable.blocks = *effects_.unreadable->information - readable.first;
  // H4: with DTE, the transfer ends after the first block that needs recovery.
  if (const auto last = control().stops_at_recovery ? FirstRecovered() : std::nullopt;
      last && readable.Has(*last)) {
    readable.blocks = *last + 1 - readable.first;
    effects_.unreadable.reset();
  }
  // SBC-3, 5.11: with FUA, cached data reaches the medium before it is read.
  if (request_.Does(kFlushes) && control().write_cache) {
    Outcome flushed = co_await Flush();
    if (!flushed.succeeded()) co_return flushed;
  }
  const uint32_t block_size = medium_.block_size();
  Placement placement = Place(readable, effects_.read);
  const uint64_t offered = placement.named.blocks;
  placement.named.blocks = std::min(offered, (room_bytes + block_size - 1) / block_size);

  if (memory != nullptr) {
    memory->AwaitRoom(placement.named.blocks * block_size, io_.BeginWait());
    co_await io_.Pending();
  }
  IoResult read = co_await BeginRead(placement);
  Outcome outcome = EndRead(std::move(read), placement, /*verifies=*/false);
  if (!outcome.succeeded()) co_return outcome;
  if (effects_.unreadable) {
    Outcome failure = ReportUnreadable(/*verifies=*/false);
    failure.data = std::move(outcome.data);
    co_return failure;
  }
  outcome.bytes_withheld = (readable.blocks - offered) * block_size;
  outcome.bytes_without_room = (offered - placement.named.blocks) * block_size;
  co_return outcome;
}

Job MediumAccess::Read(Extent part) {
  if (IsLost()) co_return kUnreachableCopyTarget;
  if (effects_.unreadable) co_return ReportUnreadable(/*verifies=*/false);
  const Placement placement = Place(part, effects_.read);
  IoResult read = co_await BeginRead(placement);
  co_return EndRead(std::move(read), placement, /*verifies=*/false);
}

Job MediumAccess::Verify(Comparison compare, bool zeros_pass) {
  if (effects_.unreadable) co_return ReportUnreadable(/*verifies=*/true);
  const Extent all = request_.extent;
  const uint32_t block_size = medium_.block_size();
  Recover(all, /*verifies=*/true);
  Lba read_until = zeros_pass ? all.first : all.end();
  for (Lba next = all.first; next < all.end();) {
    if (next != all.first) co_await io_.Yield();
    if (next == read_until) {
      const Placement rest = Place({next, all.end() - next}, effects_.read);
      const Extent probed = {rest.first, rest.named.blocks};
      MappedRun run;
      Outcome outcome = co_await Probe(probed, run);
      if (!outcome.succeeded()) co_return outcome;
      const uint64_t skipped =
          run.mapped ? 0 : BlocksBeforeAFlip(effects_.read, {next, run.blocks});
      if (skipped > 0) {
        CountUp(health().log().verify.bytes, skipped * block_size);
        read_until = next += skipped;
        continue;
      }
      read_until += run.mapped ? run.blocks : 1;
    }
    const Placement step = Place({next, std::min(read_until - next, step_blocks())}, effects_.read);
    IoResult result = co_await BeginRead(step);
    Outcome read = EndRead(std::move(result), step, /*verifies=*/true);
    if (!read.succeeded()) co_return read;
    Refusal mismatch = compare(read.data, (next - all.first) * block_size);
    if (mismatch) co_return *std::move(mismatch);
    next = step.named.end();
  }
  co_return Outcome();
}

Outcome MediumAccess::CheckReadable() {
  if (effects_.unreadable) return ReportUnreadable(/*verifies=*/false);
  Recover(request_.extent, /*verifies=*/false);
  return {};
}

Job MediumAccess::Probe(Extent extent, MappedRun& run) {
  medium_.store_->Probe(extent,
                        [end = io_.BeginQuery()](const absl::StatusOr<MappedRun>& found) mutable {
                          end(found.ok() ? IoResult{.run = *found} : IoResult{found.status()});
                        });
  const IoResult probed = co_await io_.Pending();
  run = probed.run;
  co_return probed.ok() ? Outcome() : Outcome(ReadFailure(probed.status, extent.first));
}

// A change that reaches the medium heals, even if its command was aborted meanwhile. H4: without
// AWRE only an erase does, which looks for defects and so has no error.
Done MediumAccess::HealWhenDone(Extent extent, Done done) {
  const bool erases = request_.spec->Erases();
  const bool heals = erases || control().reassigns_on_write;
  if (heals && !erases && control().reports_recovery) {
    if (const auto last = medium_.LastMendableIn(extent)) NoteRecovered(kWriteReassigned, *last);
  }
  return medium_.ThenShowMarks(extent, [weak = std::weak_ptr(medium_.self_), extent, heals, erases,
                                        claim = std::move(claim_), done = std::move(done)](
                                           const absl::Status& status) mutable {
    if (const auto medium = weak.lock(); medium && status.ok() && heals) {
      const uint64_t healed = (*medium)->Heal(extent);
      Health& health = (*medium)->health_;
      if (healed > 0 && !erases) health.CountErrors(health.log().write.corrected, healed);
    }
    claim.reset();
    done(status);
  });
}

Activity::Wait MediumAccess::BeginWrite(const Placement& placement, Bytes data) {
  data.resize(placement.named.blocks * medium_.block_size());
  FlipBits(effects_.write, placement.named, data);
  medium_.store_->Write(placement.first, std::move(data), {WriteDurability(), &cause_},
                        HealWhenDone({placement.first, placement.named.blocks}, io_.BeginChange()));
  return io_.Pending();
}

Outcome MediumAccess::EndChange(const IoResult& result, Lba named, uint64_t bytes) {
  if (IsLost()) return kUnreachableCopyTarget;
  if (result.ok()) {
    health().CountWritten(bytes);
    return {};
  }
  const Sense sense = WriteFailure(result.status, named);
  if (sense.code.key == SenseKey::kMediumError)
    health().CountErrors(health().log().write.uncorrected);
  return sense;
}

// The claim passes to the next change, and ends when storage has made that.
Job MediumAccess::Claim(Extent extent) {
  while (!IsLost()) {
    if (Medium::Claim* other = medium_.FindClaim(extent).get()) {
      other->waiters.push_back(io_.BeginWait());
    } else {
      claim_ = medium_.MakeClaim(extent);
      co_return Outcome();
    }
    co_await io_.Pending();
  }
  co_return kUnreachableCopyTarget;
}

Job MediumAccess::Write(Lba first, Bytes data) {
  if (IsLost()) co_return kUnreachableCopyTarget;
  if (refusal_) co_return *refusal_;
  const uint64_t bytes = data.size();
  const Extent part = {first, bytes / medium_.block_size()};
  if (request_.is_part) {
    Outcome claimed = co_await Claim(part);
    if (!claimed.succeeded()) co_return claimed;
  }
  const Activity::Wait stored = BeginWrite(Place(part, effects_.write), std::move(data));
  const IoResult result = co_await stored;
  co_return EndChange(result, first, bytes);
}

Job MediumAccess::Update(Modification modify) {
  const Extent all = request_.extent;
  io_.set_has_changes_to_come(true);
  co_await Claim(all);
  Outcome read = co_await Read(all);
  if (!read.succeeded()) co_return read;
  Refusal refusal = modify(read.data);
  if (refusal) co_return *std::move(refusal);
  io_.set_has_changes_to_come(false);
  Job write = Write(all.first, std::move(read.data));
  co_return co_await write;
}

Job MediumAccess::Fill(Bytes block) {
  const Extent all = request_.extent;
  const Extent kept = Place(all, effects_.write).named;
  const uint64_t step = std::min(kept.blocks, step_blocks());
  Bytes data;
  for (uint64_t i = 0; i < step; ++i) Append(data, block);
  for (Lba next = kept.first; next < kept.end(); next += step) {
    if (next != kept.first) co_await io_.Yield();
    data.resize(std::min(step, kept.end() - next) * block.size());
    io_.set_has_changes_to_come(kept.end() - next > step);
    Job write = Write(next, data);
    Outcome written = co_await write;
    if (!written.succeeded()) co_return written;
  }
  health().CountWritten((all.blocks - kept.blocks) * block.size());  // The drive cannot tell.
  co_return Outcome();
}

Job MediumAccess::Discard() {
  std::vector<Placement> placements;
  uint64_t blocks_before = 0;
  for (const Extent& run : request_.blocks()) {
    placements.push_back(Place(run, run, blocks_before, effects_.write));
    blocks_before += run.blocks;
  }
  io_.set_has_changes_to_come(!effects_.write.flipped_bits.empty());
  Outcome unmapped = co_await UnmapAll(placements);
  if (!unmapped.succeeded()) co_return unmapped;
  for (const Placement& placement : placements) {
    Outcome stored = co_await StoreFlippedZeros(placement);
    if (!stored.succeeded()) co_return stored;
  }
  co_return Outcome();
}

// All runs go to the store at once, so that they follow each other in its log and share a sync.
Job MediumAccess::UnmapAll(const std::vector<Placement>& placements) {
  struct Tally {
    void EndOne() {
      if (--unfinished == 0) done(first_failure);
    }

    Done done;
    size_t unfinished = 1;  // The loop below counts as one.
    absl::Status first_failure;
    Lba blamed = 0;
  };
  const auto tally = std::make_shared<Tally>(Tally{io_.BeginChange()});
  for (const Placement& placement : placements) {
    if (!tally->first_failure.ok()) break;
    ++tally->unfinished;
    const auto count = [tally, named = placement.named.first](const absl::Status& status) {
      if (tally->first_failure.ok()) tally->blamed = named;
      tally->first_failure.Update(status);
      tally->EndOne();
    };
    const Extent extent = {placement.first, placement.named.blocks};
    medium_.store_->Unmap(extent, {WriteDurability(), &cause_}, HealWhenDone(extent, count));
  }
  tally->EndOne();
  const IoResult result = co_await io_.Pending();
  co_return EndChange(result, tally->blamed, 0);
}

// An unmapped block can only read as zeros, so one in which a bit flips is mapped again.
Job MediumAccess::StoreFlippedZeros(Placement discarded) {
  std::set<Lba> flipped;
  for (const FlippedBit& flip : effects_.write.flipped_bits) {
    if (discarded.named.Has(flip.lba)) flipped.insert(flip.lba);
  }
  for (const Lba lba : flipped) {
    const Placement block = {{lba, 1}, discarded.first + (lba - discarded.named.first)};
    const Activity::Wait stored = BeginWrite(block, Bytes());
    const IoResult result = co_await stored;
    Outcome written = EndChange(result, lba, 0);
    if (!written.succeeded()) co_return written;
  }
  co_return Outcome();
}

Job MediumAccess::Reformat(NextFormat format) {
  const uint64_t bytes = medium_.UnformattedBytes();
  const uint64_t blocks_before = medium_.native_geometry().blocks;
  const Extent all = {0, medium_.BlocksOfSize(format.block_size)};
  medium_.store_->Reshape({format.block_size, all.blocks},
                          HealWhenDone(all.Join(request_.extent), io_.BeginChange()));
  const IoResult result = co_await io_.Pending();
  Outcome reshaped = EndChange(result, 0, 0);
  if (!reshaped.succeeded()) co_return reshaped;
  medium_.saved_ = {format.clipped_blocks, bytes};
  health().defects().Renumber(blocks_before, all.blocks);
  const Placement everything = {all, 0};
  co_return co_await StoreFlippedZeros(everything);
}

Job MediumAccess::Flush() {
  if (effects_.ignores_flush) co_return Outcome();
  // The task manager has told of a command that is a flush by itself.
  if (request_.effect != Effect::kFlushes) medium_.store_->NoteFlush(cause_, FlushScope::kBegun);
  medium_.store_->Flush(io_.BeginWait());
  const IoResult flushed = co_await io_.Pending();
  cause_.has_flushed = flushed.ok();
  co_return flushed.ok() ? Outcome() : Outcome(FlushFailure(flushed.status));
}

Job MediumAccess::FlushToStop() {
  io_.set_has_changes_to_come(true);
  return Flush();
}

Job MediumAccess::MarkBad() {
  const Placement placement = Place(request_.extent, effects_.write);
  if (placement.named.blocks == 0) co_return Outcome();
  const Extent block = {placement.first, 1};
  const FaultSet& faults = medium_.faults_.set();
  if (faults.all().size() >= FaultSet::kMaxFaults && !faults.HasMarkIn(block))
    co_return kInsufficientResources;
  medium_.store_->SetMark(block.first, true, medium_.ThenShowMarks({}, io_.BeginChange()));
  medium_.ShowMarks();
  const IoResult result = co_await io_.Pending();
  co_return EndChange(result, placement.named.first, 0);
}

Outcome MediumAccess::Reassign(Lba lba) {
  if (medium_.faults_.set().IsBadForGood(lba) || !health().defects().Grow({lba, 1}))
    return Sense{.code = kNoDefectSpare, .information = lba};
  medium_.Heal({lba, 1});
  if (medium_.faults_.set().HasMarkIn({lba, 1})) {
    medium_.Unmark(lba);
    medium_.ShowMarks();
  }
  return {};
}

}  // namespace diskfarm::engine
