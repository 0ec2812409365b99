#pragma once

#include <memory>
#include <vector>

#include "storage/block_types.h"
#include "storage/volume/block_read.h"
#include "storage/volume/request_queue.h"

namespace diskfarm::storage {

// Fails with OutOfRange, and says why, unless `extent` fits.
absl::Status CheckRange(Extent extent, Geometry geometry);
absl::Status VolumeIsDeleted();

// Reads one volume for its thread, and gives only data that the volume has held. Each call is given
// a `holder` that keeps this reader and what it refers to alive.
class VolumeReader {
 public:
  VolumeReader(IoThreads& io, const Caller& owner, RequestQueue& queue, const ChangeLog& log,
               ReadCache::View& cache)
      : io_(io), owner_(owner), queue_(queue), log_(log), cache_(cache) {}

  void Read(Extent extent, std::shared_ptr<void> holder, Callback<absl::StatusOr<Bytes>> done);
  void Probe(Extent extent, std::shared_ptr<void> holder, Callback<absl::StatusOr<MappedRun>> done);

  // For a rollback, a new geometry or a delete, which may drop the layers under a read. Reads wait
  // from one call to the other, and those that were under way begin again.
  void BeginReplacement();
  void EndReplacement();

 private:
  const Layout& layout() const { return queue_.volume().layout; }
  absl::Status Check(Extent extent) const;
  void ReadOnWriter(Extent extent, const std::shared_ptr<void>& holder,
                    Callback<absl::StatusOr<Bytes>> done);

  IoThreads& io_;
  const Caller& owner_;
  RequestQueue& queue_;
  const ChangeLog& log_;
  ReadCache::View& cache_;
  uint64_t replacements_begun_ = 0;
  uint64_t replacements_ended_ = 0;
  std::vector<Callback<>> waiting_;
};

}  // namespace diskfarm::storage
