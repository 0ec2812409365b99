#include "storage/volume/block_read.h"

#include <cstring>

#include "base/status_macros.h"
#include "storage/layers/layer_reader.h"

namespace diskfarm::storage {

BlockRead::BlockRead(const Layout& layout, Extent extent, std::vector<Piece> newer)
    : top_(layout.top), format_(layout.format()), extent_(extent), newer_(std::move(newer)) {
  uint64_t covered = 0;
  for (const Piece& piece : newer_) {
    covered += piece.extent.blocks;
    has_stored_ = has_stored_ || IsStoredWrite(piece);
  }
  needs_layers_ = covered < extent.blocks;
}

uint8_t* BlockRead::PlaceOf(const Piece& piece, Bytes& data) const {
  return &data.at((piece.extent.first - extent_.first) * format_.block_size);
}

absl::StatusOr<Bytes> BlockRead::Fetch(Database& database, Database::Reach reach) const {
  const Extent sectors = format_.SectorsOf(extent_);
  std::vector<Run> runs;
  if (needs_layers_) {
    DISKFARM_ASSIGN_OR_RETURN(runs, FindRuns(database, top_, sectors, reach));
  }
  DISKFARM_ASSIGN_OR_RETURN(Bytes data, ReadRuns(database, runs, sectors, format_, reach));
  for (const Piece& piece : newer_) {
    if (!IsStoredWrite(piece)) continue;
    DISKFARM_ASSIGN_OR_RETURN(const Bytes stored,
                              ReadRuns(database, piece.change.RunsOf(piece.extent, format_),
                                       format_.SectorsOf(piece.extent), format_, reach));
    std::memcpy(PlaceOf(piece, data), stored.data(), stored.size());
  }
  return data;
}

void BlockRead::Complete(Bytes& data) const {
  for (const Piece& piece : newer_) {
    const size_t bytes = piece.extent.blocks * format_.block_size;
    if (piece.change.kind == Change::Kind::kDiscard) {
      std::memset(PlaceOf(piece, data), 0, bytes);
    } else if (!piece.change.is_stored) {
      std::memcpy(PlaceOf(piece, data), piece.change.DataOf(piece.extent, format_).data(), bytes);
    }
  }
}

}  // namespace diskfarm::storage
