#pragma once

#include "diskfarm/v1/status.pb.h"
#include "server/farm/hosted_disk.h"

namespace diskfarm::server {

// Makes a map of a disk's blocks, in steps between which the disk's commands run.
class BlockMapper : public std::enable_shared_from_this<BlockMapper> {
 public:
  static constexpr uint32_t kUsualCells = 1024;
  static constexpr uint32_t kMostCells = 4096;

  // For the holder of the disk's loop, on which `done` runs.
  static absl::StatusOr<std::shared_ptr<BlockMapper>> Start(
      HostedDisk& disk, const v1::MapBlocksRequest& request,
      Callback<absl::StatusOr<v1::BlockMap>> done);

  // For any thread. `done` then gets CANCELLED.
  void Cancel() { is_cancelled_ = true; }

 private:
  BlockMapper(HostedDisk& disk, Extent blocks, uint64_t blocks_per_cell,
              Callback<absl::StatusOr<v1::BlockMap>> done);

  uint32_t CellOf(Lba lba) const { return (lba - blocks_.first) / map_.blocks_per_cell(); }
  Extent BlocksOf(uint32_t cell) const;
  uint32_t cells() const { return CellOf(blocks_.end() - 1) + 1; }
  void Post(void (BlockMapper::*step)());
  void LookInMemory();
  void LookForData();
  void NoteRun(const MappedRun& run);

  const std::shared_ptr<HostedDisk> disk_;
  const Geometry geometry_;
  const Extent blocks_;
  Callback<absl::StatusOr<v1::BlockMap>> done_;
  v1::BlockMap map_;
  uint32_t next_cell_ = 0;  // For LookInMemory().
  Extent unsearched_ = blocks_;
  size_t probes_ = 0;
  std::atomic<bool> is_cancelled_ = false;
};

}  // namespace diskfarm::server
