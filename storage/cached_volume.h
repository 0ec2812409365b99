#pragma once

#include <memory>
#include <vector>

#include "storage/block_store.h"
#include "storage/chunks.h"
#include "storage/io_threads.h"
#include "storage/read_cache.h"
#include "storage/volume.h"
#include "storage/write_log.h"

namespace diskfarm::storage {

// A volume in the database behind its volatile write cache. A cached write leaves the cache only by
// a flush or by the cache's own overflow, so what a power loss takes depends on the calls alone.
// Work in flight keeps the volume alive; it must be owned by a shared_ptr.
class CachedVolume final : public BlockStore, public std::enable_shared_from_this<CachedVolume> {
 public:
  CachedVolume(IoThreads& io, LayerTree& layers, ReadCache& reads, Executor& owner, uint64_t id,
               Layout layout, uint64_t cache_bytes)
      : io_(io),
        layers_(layers),
        reads_(reads),
        owner_(owner),
        id_(id),
        layout_(std::move(layout)),
        cache_bytes_(cache_bytes) {}

  Geometry geometry() const override { return layout_.geometry; }
  void Read(Extent extent, Callback<absl::StatusOr<Bytes>> done) override;
  void Write(Lba first, Bytes data, Durability durability, Done done) override;
  void Unmap(Extent extent, Durability durability, Done done) override;
  void Flush(Done done) override;
  std::vector<Extent> LoseCache(const PowerLoss& loss) override;
  void Probe(Extent extent, Callback<absl::StatusOr<MappedRun>> done) override;
  void Reshape(Geometry geometry, Done done) override;

  // Durably adds a snapshot of this moment, the unflushed writes included.
  void Snapshot(Records records, Callback<absl::StatusOr<StoredVolume>> done);

  // Durably takes on the geometry and content of `snapshot`, its unflushed writes included. Changes
  // fail until that is done.
  void RollBack(const StoredVolume& snapshot, Done done);

  // Durably stores one of the owner's named records beside the volume.
  void PutRecord(absl::string_view name, std::string value, Done done);

  // Durably deletes the volume's blocks and records. Unless that fails, later calls fail.
  void Destroy(Done done);

 private:
  // Waits for the writes up to `sequence` to leave the cache.
  struct Waiter {
    uint64_t sequence;
    Durability durability;
    Done done;
  };

  absl::Status CheckRange(Extent extent) const;
  absl::Status CheckChange(Extent extent) const;
  void ReadStored(Extent extent, Callback<absl::StatusOr<Bytes>> done);
  void ReadOverSpilled(Extent extent, std::vector<Piece> cached,
                       Callback<absl::StatusOr<Bytes>> done);
  void WriteToCache(Extent extent, Bytes data, Done done);
  void Spill(const Piece& write, Done done);
  void ChangeDirectly(Extent extent, IoThreads::Stage stage, Durability durability, Done done);
  void Destage();
  void EndReplacement();
  // The newest write that no power loss can take.
  uint64_t safe_through() const { return std::max(flushed_through_, log_.overflowed_through()); }

  IoThreads& io_;
  LayerTree& layers_;
  ReadCache::View reads_;
  Executor& owner_;
  const uint64_t id_;
  Layout layout_;
  const uint64_t cache_bytes_;
  WriteLog log_{io_.budget().write_caches};
  std::vector<Waiter> waiters_;
  uint64_t flushed_through_ = 0;
  bool rolling_back_ = false;
  bool destaging_ = false;
  bool destroyed_ = false;
  absl::Status last_destage_;
  // While a direct change is replacing cached data, neither place has the blocks' current content.
  int replacements_in_flight_ = 0;
  std::vector<Callback<>> after_replacements_;
};

}  // namespace diskfarm::storage
