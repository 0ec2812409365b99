// Maps a volume's blocks onto database entries. These calls block.
#pragma once

#include <cstdint>
#include <map>
#include <string>

#include "storage/block_store.h"
#include "storage/database.h"
#include "storage/layer.h"
#include "storage/write_log.h"

namespace diskfarm::storage {

inline constexpr uint32_t kMaxChunkBlocks = 128;

// Where and how a volume's blocks are stored. Copies share the head.
struct Layout {
  std::shared_ptr<Head> head;
  Geometry geometry;
  uint32_t chunk_blocks = 1;

  // The layout of a new volume: chunks of about 4 KiB (see docs/storage.md for why).
  static Layout For(std::shared_ptr<Head> head, Geometry geometry);
  // Leaves the head null, and gives the id of the top layer apart.
  static absl::StatusOr<Layout> Decode(absl::string_view stored, uint64_t& top);
  std::string Encode() const;

  Layout WithTop(std::shared_ptr<Layer> top) const {
    return {std::make_shared<Head>(std::move(top)), geometry, chunk_blocks};
  }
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

// The stored values that the chunks under `writes` would have after them, by chunk.
using ChunkValues = std::map<uint64_t, std::string>;
absl::StatusOr<ChunkValues> ChunksAfter(Database& database, const Layout& layout,
                                        const std::vector<Piece>& writes);

}  // namespace diskfarm::storage
