// Maps a volume's blocks onto database entries. These calls block.
#pragma once

#include <cstdint>
#include <string>

#include "storage/block_store.h"
#include "storage/database.h"

namespace diskfarm::storage {

inline constexpr uint32_t kMaxChunkBlocks = 128;

// Where and how a volume's blocks are stored.
struct Layout {
  uint64_t layer = 0;
  Geometry geometry;
  uint32_t chunk_blocks = 1;

  // The layout of a new volume: chunks of about 4 KiB (see docs/storage.md for why).
  static Layout For(uint64_t layer, Geometry geometry);
  static absl::StatusOr<Layout> Decode(absl::string_view stored);
  std::string Encode() const;
};

absl::StatusOr<Bytes> ReadBlocks(Database& database, const Layout& layout, Extent extent,
                                 Database::Reach reach);

absl::StatusOr<MappedRun> ProbeBlocks(Database& database, const Layout& layout, Extent extent);

// Adds one change to `batch`. To change part of a chunk it must read the rest, and so commits what
// the batch held before.
absl::Status StageWrite(Database& database, Database::Batch& batch, const Layout& layout, Lba first,
                        ByteView data);
absl::Status StageUnmap(Database& database, Database::Batch& batch, const Layout& layout,
                        Extent extent);

void StageDropLayer(Database::Batch& batch, uint64_t layer);

}  // namespace diskfarm::storage
