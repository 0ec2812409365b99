// Format 1 had all of a disk's saved state in one record, the marks of WRITE LONG among its faults.
#pragma once

#include "server/runtime/shares.h"
#include "storage/volume/store.h"

namespace diskfarm::server {

bool HasFormatOneState(const storage::Records& records);

// Gives the marks to the volume and splits the record, in the store and in `volume`. After a kill
// or a failure it can be called again. Blocks, and so must not run on a loop of disks.
absl::Status MigrateState(storage::Store& store, NamespaceShares& shares,
                          storage::StoredVolume& volume);

}  // namespace diskfarm::server
