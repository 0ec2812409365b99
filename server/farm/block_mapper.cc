#include "server/farm/block_mapper.h"

#include <bit>

#include "absl/strings/str_cat.h"
#include "base/status_macros.h"
#include "server/codec/convert.h"

namespace diskfarm::server {
namespace {

constexpr uint32_t kCellsInATurn = 32;
// Two find a cell's first data. But each discard that is still in the cache ends a probe's run.
constexpr size_t kMostProbes = 4 * BlockMapper::kMostCells;

}  // namespace

absl::StatusOr<std::shared_ptr<BlockMapper>> BlockMapper::Start(
    HostedDisk& disk, const v1::MapBlocksRequest& request,
    Callback<absl::StatusOr<v1::BlockMap>> done) {
  DISKFARM_RETURN_IF_ERROR(CheckAtMost("cells", request.cells(), kMostCells));
  const uint64_t capacity =
      std::min(disk.unit().device().capacity(), disk.volume()->geometry().blocks);
  const Lba first = request.blocks().first();
  const Lba last = request.has_blocks() ? request.blocks().last() : UINT64_MAX;
  if (last < first) return BadField("blocks", "the last is before the first");
  if (first >= capacity)
    return absl::OutOfRangeError(absl::StrCat("blocks: the disk has ", capacity, " blocks"));
  const Extent blocks = {first, std::min(last, capacity - 1) - first + 1};
  const uint64_t cells = request.cells() == 0 ? kUsualCells : request.cells();
  const std::shared_ptr<BlockMapper> mapper(new BlockMapper(
      disk, blocks, std::bit_ceil((blocks.blocks + cells - 1) / cells), std::move(done)));
  mapper->Post(&BlockMapper::LookInMemory);
  return mapper;
}

BlockMapper::BlockMapper(HostedDisk& disk, Extent blocks, uint64_t blocks_per_cell,
                         Callback<absl::StatusOr<v1::BlockMap>> done)
    : disk_(disk.shared_from_this()),
      geometry_(disk.volume()->geometry()),
      blocks_(blocks),
      done_(std::move(done)) {
  *map_.mutable_blocks() = ToRange(blocks);
  map_.set_blocks_per_cell(blocks_per_cell);
}

Extent BlockMapper::BlocksOf(uint32_t cell) const {
  return blocks_.Intersect({blocks_.first + cell * map_.blocks_per_cell(), map_.blocks_per_cell()});
}

void BlockMapper::Post(void (BlockMapper::*step)()) {
  disk_->lane().Post([self = shared_from_this(), step] {
    if (self->is_cancelled_) return self->done_(absl::CancelledError("the call was cancelled"));
    if (!self->disk_->running()) return self->done_(self->disk_->Gone());
    if (self->disk_->volume()->geometry() != self->geometry_)
      return self->done_(absl::AbortedError("the disk's size has changed meanwhile; ask again"));
    (*self.*step)();
  });
}

void BlockMapper::LookInMemory() {
  const engine::Defects& defects = disk_->unit().device().health.defects();
  for (const uint32_t end = std::min(next_cell_ + kCellsInATurn, cells()); next_cell_ < end;
       ++next_cell_) {
    const Extent blocks = BlocksOf(next_cell_);
    if (disk_->volume()->HasUnflushedIn(blocks)) map_.add_unflushed(next_cell_);
    if (defects.FirstUnreadableIn(blocks)) map_.add_bad(next_cell_);
  }
  Post(next_cell_ < cells() ? &BlockMapper::LookInMemory : &BlockMapper::LookForData);
}

void BlockMapper::LookForData() {
  if (unsearched_.blocks == 0) return done_(std::move(map_));
  if (++probes_ > kMostProbes) {
    map_.set_written_unknown_from(CellOf(unsearched_.first));
    return done_(std::move(map_));
  }
  // A probe reads on for as long as its run lasts, and one block with data settles its cell.
  const bool is_in_data =
      !map_.written().empty() && BlocksOf(*map_.written().rbegin()).end() == unsearched_.first;
  disk_->volume()->Probe(is_in_data ? Extent{unsearched_.first, 1} : unsearched_,
                         [self = shared_from_this()](const absl::StatusOr<MappedRun>& run) {
                           if (!run.ok()) return self->done_(run.status());
                           self->NoteRun(*run);
                           self->Post(&BlockMapper::LookForData);
                         });
}

void BlockMapper::NoteRun(const MappedRun& run) {
  Lba end = unsearched_.first + run.blocks;
  if (run.mapped) {
    const uint32_t last = CellOf(end - 1);
    for (uint32_t cell = CellOf(unsearched_.first); cell <= last; ++cell) map_.add_written(cell);
    end = BlocksOf(last).end();
  }
  unsearched_ = unsearched_.From(end);
}

}  // namespace diskfarm::server
