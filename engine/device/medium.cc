#include "engine/device/medium.h"

#include "storage/block_store.h"

namespace diskfarm::engine {

Sense ReadFailure(const absl::Status& status, Lba lba) {
  if (absl::IsOutOfRange(status)) return {kLbaOutOfRange};
  return {.code = kUnrecoveredReadError, .information = lba, .from_storage = true};
}

Sense WriteFailure(const absl::Status& status, Lba lba) {
  if (absl::IsOutOfRange(status)) return {kLbaOutOfRange};
  if (absl::IsResourceExhausted(status))
    return {.code = kSpaceAllocationFailed, .from_storage = true};
  return {.code = kWriteError, .information = lba, .from_storage = true};
}

Sense FlushFailure(const absl::Status& status) {
  Sense sense = WriteFailure(status, 0);
  sense.information.reset();
  return sense;
}

bool Medium::Lease::valid() const {
  const std::shared_ptr<Medium*> medium = medium_.lock();
  return medium && (*medium)->epoch_ == epoch_ && (*medium)->suspensions_ == 0;
}

Medium::Medium(std::shared_ptr<BlockStore> store, SavedMedium saved, uint32_t step_bytes,
               std::shared_ptr<Scheduler> clock, const ModePages& modes, FaultInjector& faults,
               Health& health, const StateSaver& saver)
    : store_(std::move(store)),
      step_bytes_(step_bytes),
      clock_(std::move(clock)),
      modes_(modes),
      faults_(faults),
      health_(health),
      saver_(saver),
      saved_(saved) {
  ShowMarks();
}

uint64_t Medium::capacity() const {
  const uint64_t whole = native_geometry().blocks;
  return saved_.clipped_blocks == 0 ? whole : std::min(whole, saved_.clipped_blocks);
}

Geometry Medium::native_geometry() const { return store_->geometry(); }

// A rollback may have brought another size since that was noted.
uint64_t Medium::UnformattedBytes() const {
  const Geometry now = native_geometry();
  return saved_.unformatted_bytes / now.block_size == now.blocks ? saved_.unformatted_bytes
                                                                 : now.bytes();
}

uint64_t Medium::BlocksOfSize(uint32_t block_size) const {
  return std::max<uint64_t>(UnformattedBytes() / block_size, 1);
}

void Medium::CountInjected(const Request& request, SenseCode code) {
  const bool is_recovered = code.key == SenseKey::kRecoveredError;
  if ((!is_recovered && code.key != SenseKey::kMediumError) || IsInformationalException(code))
    return;
  LogCounters& log = health_.log();
  if (request.effect == Effect::kNone) {
    if (is_recovered) health_.CountErrors(log.non_medium_errors);
    return;
  }
  ErrorCounters* counters = &log.write;
  if (request.effect == Effect::kReads)
    counters = request.spec->TransfersBlocksIn() ? &log.read : &log.verify;
  health_.CountErrors(is_recovered ? counters->corrected : counters->uncorrected);
}

void Medium::CountNonMediumError(SenseKey key) {
  if (key == SenseKey::kHardwareError || key == SenseKey::kAbortedCommand)
    health_.CountErrors(health_.log().non_medium_errors);
}

Medium::Lease Medium::Lend() const {
  Lease lease;
  lease.medium_ = self_;
  lease.epoch_ = epoch_;
  return lease;
}

void Medium::NoteFlush(Cause& cause) { store_->NoteFlush(cause, FlushScope::kEnded); }

void Medium::Flush(Done done) {
  auto cause = std::make_unique<Cause>();
  store_->NoteFlush(*cause, FlushScope::kBegun);
  store_->Flush(
      [cause = std::move(cause), done = std::move(done)](const absl::Status& status) mutable {
        cause->has_flushed = cause->was_answered = status.ok();
        cause->End();
        done(status);
      });
}

std::vector<Extent> Medium::LoseCache(const PowerLoss& loss) {
  std::vector<Extent> lost = store_->LoseCache(loss);
  ShowMarks();
  return lost;
}

void Medium::Resize(uint64_t blocks, Done done) {
  const SavedMedium before = std::exchange(saved_, {});
  if (before.clipped_blocks != 0 || before.unformatted_bytes != 0) saver_.SaveSoon();
  if (next_format_) next_format_->clipped_blocks = 0;
  auto cut_defects = [weak = std::weak_ptr(self_), blocks,
                      done = std::move(done)](const absl::Status& status) mutable {
    const std::shared_ptr<Medium*> self = weak.lock();
    if (self && status.ok()) (*self)->health_.OnResized(blocks);
    done(status);
  };
  store_->Reshape({block_size(), blocks}, ThenShowMarks({0, UINT64_MAX}, std::move(cut_defects)));
}

void Medium::ShowMarks() { faults_.ShowMarks(store_->Marks()); }

// A change that fails may have hidden a mark for a while.
Done Medium::ThenShowMarks(Extent extent, Done done) {
  return [weak = std::weak_ptr(lifetime_), extent,
          done = std::move(done)](const absl::Status& status) mutable {
    const std::shared_ptr<Medium*> medium = weak.lock();
    if (medium && (!status.ok() || (*medium)->faults_.set().HasMarkIn(extent)))
      (*medium)->ShowMarks();
    done(status);
  };
}

void Medium::Unmark(Lba lba) {
  store_->SetMark(lba, false, [weak = std::weak_ptr(lifetime_)](const absl::Status& status) {
    const std::shared_ptr<Medium*> medium = weak.lock();
    if (!medium || status.ok()) return;
    // Later, since the caller may be going through the faults.
    (*medium)->clock_->Post([weak] {
      if (const std::shared_ptr<Medium*> still = weak.lock()) (*still)->ShowMarks();
    });
  });
}

// A claim can end in the middle of an abort, which is no moment to run another unit.
Medium::Claim::~Claim() {
  for (Done& waiter : waiters)
    clock->Post([waiter = std::move(waiter)]() mutable { waiter(absl::OkStatus()); });
}

std::shared_ptr<Medium::Claim> Medium::FindClaim(Extent extent) {
  std::erase_if(claims_, [](const std::weak_ptr<Claim>& it) { return it.expired(); });
  for (const std::weak_ptr<Claim>& weak : claims_) {
    if (std::shared_ptr<Claim> claim = weak.lock(); claim->extent.Overlaps(extent)) return claim;
  }
  return nullptr;
}

std::shared_ptr<Medium::Claim> Medium::MakeClaim(Extent extent) {
  auto claim = std::make_shared<Claim>();
  claim->extent = extent;
  claim->clock = clock_;
  claims_.push_back(claim);
  return claim;
}

uint64_t Medium::Heal(Extent extent, bool only_weak) {
  Defects& defects = health_.defects();
  std::vector<Extent> healed = faults_.Heal(extent, only_weak);
  if (!only_weak && !defects.flaws().empty()) {
    for (const Extent& flaw : defects.RemoveFlaws(extent)) healed.push_back(flaw);
  }
  if (healed.empty()) return 0;
  uint64_t blocks = 0;
  for (const Extent& defect : healed) {
    defects.Grow(defect);
    if (!only_weak) defects.ForgetPending(defect);
    blocks += defect.blocks;
  }
  // Reads can come faster than saves, and so leave it to that of their error counter.
  if (!only_weak) saver_.SaveSoon();
  return blocks;
}

std::optional<Lba> Medium::LastMendableIn(Extent extent) const {
  std::optional<Lba> last = faults_.set().LastMendableIn(extent);
  while (const std::optional<Extent> flaw = health_.defects().flaws().FirstIn(extent)) {
    last = std::max(last.value_or(0), flaw->end() - 1);
    extent = extent.From(flaw->end());
  }
  return last;
}

}  // namespace diskfarm::engine
