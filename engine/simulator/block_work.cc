#include "engine/simulator/block_work.h"

#include <bit>

namespace diskfarm::engine::simulator {
namespace {

void FlipIn(const Damage::Transfer& damage, Lba lba, uint8_t* block) {
  for (const auto& [flipped, bit] : damage.flips) {
    if (flipped == lba) block[bit / 8] ^= 1 << bit % 8;
  }
}

bool IsWithin(Extent inner, Extent outer) {
  return inner.first >= outer.first && inner.end() <= outer.end();
}

}  // namespace

Lba PlaceOf(Extent run, Lba lead, const Damage::Transfer& damage, uint64_t capacity) {
  if (!damage.moved_to || run.blocks > capacity) return run.first;
  const auto shifted = static_cast<int64_t>(run.first + *damage.moved_to - lead);
  return std::clamp<int64_t>(shifted, 0, capacity - run.blocks);
}

void BlockWork::AllowRead(uint32_t lun, Extent extent, const Damage::Transfer& damage,
                          uint64_t limit) {
  read_ = {lun, extent, damage, std::min({extent.blocks, damage.kept, limit})};
  read_data_.assign(read_->limit * kBlockBytes, 0);
  seen_ = overwritten_ = blocks_copied_ = 0;
}

void BlockWork::AllowEarlyPlace(uint64_t capacity) {
  read_->early_place = PlaceOf(read_->extent, read_->extent.first, read_->damage, capacity);
}

void BlockWork::AllowChange(Change change, const Disk& disk) {
  runs_.clear();
  uint64_t left = change.damage.kept;
  for (const Extent& run : change.runs) {
    const uint64_t kept = std::min(run.blocks, left);
    left -= kept;
    runs_.push_back(
        {{run.first, kept}, PlaceOf(run, change.runs[0].first, change.damage, disk.capacity)});
  }
  change_ = std::move(change);
}

Callback<const StoreResult&> BlockWork::OnCall(const StoreCall& call, const Disk& disk) {
  findings_.Expect(!failure_, name_, " goes on after storage has failed it");
  if (call.changes()) return OnChange(call, disk);
  if (call.kind != StoreCall::Kind::kFlush) return OnRead(call, disk);
  findings_.Expect(flush_due_, name_, " flushes for no reason");
  return [self = shared_from_this()](const StoreResult& result) {
    self->flush_due_ = false;
    if (!result.status.ok()) self->Fail(result.status, /*changes=*/true, std::nullopt);
  };
}

Callback<const StoreResult&> BlockWork::OnRead(const StoreCall& call, const Disk& disk) {
  const bool probes = call.kind == StoreCall::Kind::kProbe;
  Lba place = read_ ? PlaceOf(read_->extent, read_->extent.first, read_->damage, disk.capacity) : 0;
  if (read_ && read_->early_place == call.extent.first) place = call.extent.first;
  const bool allowed = read_ && read_->lun == disk.lun &&
                       (call.extent.blocks == 0 || IsWithin(call.extent, {place, read_->limit}));
  if (!allowed) {
    findings_.Fail(name_, " reads blocks ", call.extent.first, "+", call.extent.blocks, " of LUN ",
                   disk.lun, ", which are bad or not its own");
    return [](const StoreResult& /*result*/) {};
  }
  findings_.Expect(!flush_due_, name_, " reads before its flush");
  if (change_ && change_->content == Content::kWhatWasRead && change_->lun == disk.lun &&
      !read_->damage.moved_to && !change_->damage.moved_to) {
    findings_.Expect((overwritten_ & SetOf(call.extent)) == 0, name_,
                     " copies what it has overwritten");
  }
  const uint64_t offset = call.extent.blocks == 0 ? 0 : call.extent.first - place;
  const Lba blamed = probes ? call.extent.first : read_->extent.first + offset;
  return [self = shared_from_this(), offset, blamed, probes](const StoreResult& result) {
    if (!result.status.ok()) return self->Fail(result.status, /*changes=*/false, blamed);
    if (!probes) return self->TakeRead(offset, result.data, result.data.size() / kBlockBytes);
    if (!result.run.mapped) self->TakeRead(offset, {}, result.run.blocks);
  };
}

// Empty `data` stands for zeros.
void BlockWork::TakeRead(uint64_t offset, ByteView data, uint64_t blocks) {
  uint8_t* const to = read_data_.data() + offset * kBlockBytes;
  std::fill_n(to, blocks * kBlockBytes, 0);
  std::copy(data.begin(), data.end(), to);
  for (uint64_t i = 0; i < blocks; ++i)
    FlipIn(read_->damage, read_->extent.first + offset + i, to + i * kBlockBytes);
  seen_ |= SetOf({offset, blocks});
  last_read_blocks_ = blocks;
}

uint64_t BlockWork::blocks_read() const { return std::countr_one(seen_); }

BlockSet BlockWork::FlippedIn(const Run& run) const {
  BlockSet flipped = 0;
  for (const auto& [lba, bit] : change_->damage.flips) {
    if (run.kept.Has(lba)) flipped |= SetOf({lba - run.kept.first, 1});
  }
  return flipped;
}

BlockWork::Run* BlockWork::FindRun(const StoreCall& call, const Disk& disk, uint64_t& offset) {
  const bool unmaps = change_->content == Content::kUnmapped;
  for (Run& run : runs_) {
    // A write of several steps follows a medium that shrinks under it.
    const Lba place =
        unmaps ? run.place
               : PlaceOf(change_->runs[0], run.kept.first, change_->damage, disk.capacity);
    if (!IsWithin(call.extent, {place, run.kept.blocks})) continue;
    offset = call.extent.first - place;
    const BlockSet blocks = SetOf({offset, call.extent.blocks});
    // A discard writes only the blocks in which a bit flips.
    const BlockSet may_write = unmaps ? FlippedIn(run) & run.unmapped : ~BlockSet{0};
    const BlockSet open = call.kind == StoreCall::Kind::kUnmap ? (unmaps ? ~run.unmapped : 0)
                                                               : may_write & ~run.written;
    if ((blocks & ~open) == 0) return &run;
  }
  return nullptr;
}

Bytes BlockWork::ContentOf(const Run& run, uint64_t offset) const {
  const Content content = change_->content;
  Bytes block(kBlockBytes);
  if (content == Content::kData || content == Content::kPattern || content == Content::kOrOfBoth) {
    const size_t at = content == Content::kPattern ? 0 : offset * kBlockBytes;
    std::copy_n(change_->data.data() + at, kBlockBytes, block.begin());
  }
  if ((content == Content::kWhatWasRead || content == Content::kOrOfBoth) &&
      findings_.Expect((seen_ >> offset & 1) != 0, name_, " writes a block that it has not read")) {
    for (size_t i = 0; i < kBlockBytes; ++i) block[i] |= read_data_[offset * kBlockBytes + i];
  }
  FlipIn(change_->damage, run.kept.first + offset, block.data());
  return block;
}

Callback<const StoreResult&> BlockWork::OnChange(const StoreCall& call, const Disk& disk) {
  const bool allowed = change_ && change_->lun == disk.lun;
  uint64_t offset = 0;
  Run* run = allowed && call.extent.blocks > 0 ? FindRun(call, disk, offset) : nullptr;
  if (!allowed || (call.extent.blocks > 0 && run == nullptr)) {
    findings_.Fail(name_, " changes blocks ", call.extent.first, "+", call.extent.blocks,
                   " of LUN ", disk.lun, ", which it should not");
    return [](const StoreResult& /*result*/) {};
  }
  if (run != nullptr) {
    const bool unmaps = call.kind == StoreCall::Kind::kUnmap;
    const bool durable = change_->forced || !disk.caches;
    findings_.Expect(
        durable == (call.durability == Durability::kDurable), name_,
        durable ? " leaves in the cache what must be durable" : " goes past the cache");
    (unmaps ? run->unmapped : run->written) |= SetOf({offset, call.extent.blocks});
    overwritten_ |= SetOf(call.extent);
    for (uint64_t i = 0; !unmaps && i < call.extent.blocks; ++i) {
      findings_.Expect(
          call.data.subspan(i * kBlockBytes, kBlockBytes) == ContentOf(*run, offset + i), name_,
          " stores the wrong data in block ", call.extent.first + i);
    }
  }
  const Lba blamed = run == nullptr ? 0 : run->kept.first + offset;
  return [self = shared_from_this(), blamed](const StoreResult& result) {
    if (!result.status.ok()) return self->Fail(result.status, /*changes=*/true, blamed);
    self->blocks_copied_ += self->last_read_blocks_;
  };
}

Callback<const StoreResult&> BlockWork::OnMark(Lba named) {
  return [self = shared_from_this(), named](const StoreResult& result) {
    if (!result.status.ok()) self->Fail(result.status, /*changes=*/true, named);
  };
}

void BlockWork::Fail(const absl::Status& status, bool changes, std::optional<Lba> lba) {
  if (failure_) return;  // Of the runs of one UNMAP, the first that fails is reported.
  failed_to_change_ = changes;
  if (absl::IsOutOfRange(status)) {
    failure_ = Ending::Sensed(0x5'21'00);
  } else if (changes && absl::IsResourceExhausted(status)) {
    failure_ = Ending::Sensed(0x7'27'07);
  } else {
    failure_ = Ending::Sensed(changes ? 0x3'0C'00 : 0x3'11'00, Rule::kNone, lba);
  }
}

void BlockWork::CheckAllRead() {
  findings_.Expect(blocks_read() >= blocks_to_read(), name_, " has not read all its blocks");
}

void BlockWork::CheckAllChanged() {
  findings_.Expect(!flush_due_, name_, " succeeds without its flush");
  if (!change_) return;
  for (const Run& run : runs_) {
    const BlockSet all = SetOf({0, run.kept.blocks});
    const bool whole = change_->content == Content::kUnmapped
                           ? run.unmapped == all && run.written == FlippedIn(run)
                           : run.written == all;
    findings_.Expect(whole, name_, " succeeds, and has not changed all its blocks");
  }
}

}  // namespace diskfarm::engine::simulator
