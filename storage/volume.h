// Volumes in the catalog, and how one comes from another. The Stage functions block, and run inside
// IoThreads::Change().
#pragma once

#include <map>
#include <string>

#include "storage/chunks.h"
#include "storage/layer_tree.h"
#include "storage/write_log.h"

namespace diskfarm::storage {

// Values that an owner keeps in the catalog, by non-empty name. Storage does not read them.
using Records = std::map<std::string, std::string, std::less<>>;

// A disk's blocks, or a snapshot: a volume that is never written.
struct StoredVolume {
  uint64_t id = 0;
  Layout layout;
  Records records;
};

struct Clone {
  StoredVolume volume;
  std::vector<Extent> lost;  // Of the snapshot's unflushed writes.
};

// Adds the catalog's entries for `volume` to the batch.
void StageCatalog(Database::Batch& batch, const StoredVolume& volume);

// Freezes `source`, and fills in the id and layout of `snapshot`.
absl::Status StageSnapshot(LayerTree& layers, Database::Batch& batch, const StoredVolume& source,
                           const std::vector<Piece>& unflushed, StoredVolume& snapshot);

// Gives `volume` the content of `snapshot` after `loss`, in place of any that it has, and returns
// what was lost.
absl::StatusOr<std::vector<Extent>> StageBranch(Database& database, LayerTree& layers,
                                                Database::Batch& batch,
                                                const StoredVolume& snapshot, const PowerLoss& loss,
                                                StoredVolume& volume);

absl::Status StageDestroy(LayerTree& layers, Database::Batch& batch, const StoredVolume& volume);

}  // namespace diskfarm::storage
