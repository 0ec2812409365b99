#pragma once

#include <vector>

#include "storage/cache/change.h"
#include "storage/volume/stored_volume.h"

namespace diskfarm::storage {

// One read of a volume: its layers, and over them the changes that its log had when the read began.
// Any thread may carry it out.
class BlockRead {
 public:
  // `newer` is in block order.
  BlockRead(const Layout& layout, Extent extent, std::vector<Piece> newer);

  // Whether Fetch() asks nothing of the database.
  bool IsAllInMemory() const { return !needs_layers_ && !has_stored_; }
  // Whether Fetch() gives just what the layers hold.
  bool FetchesLayersAlone() const { return needs_layers_ && !has_stored_; }

  // The blocks as far as the database has them. Gives Aborted if a value is missing, which it may
  // be for a reader that is not the writer.
  absl::StatusOr<Bytes> Fetch(Database& database, Database::Reach reach) const;
  // Lays the rest over that.
  void Complete(Bytes& data) const;

 private:
  static bool IsStoredWrite(const Piece& piece) {
    return piece.change.kind == Change::Kind::kWrite && piece.change.is_stored;
  }
  uint8_t* PlaceOf(const Piece& piece, Bytes& data) const;

  std::shared_ptr<Layer> top_;
  BlockFormat format_;
  Extent extent_;
  std::vector<Piece> newer_;
  bool needs_layers_ = false;
  bool has_stored_ = false;
};

}  // namespace diskfarm::storage
