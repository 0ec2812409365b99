// Where a cached write's data waits when the write caches have used up their memory. The write
// stays in its log, so spilling changes nothing about what a power loss takes.
#pragma once

#include "storage/database.h"
#include "storage/write_log.h"

namespace diskfarm::storage {

void StageSpill(Database::Batch& batch, uint64_t volume, const Piece& write);
void StageDropSpills(Database::Batch& batch, uint64_t volume,
                     const std::vector<SpilledWrite>& writes);

// Brings back the data of a spilled piece. It stays without if its write has reached its chunks
// since. Run it on the writer thread, so that this cannot happen meanwhile.
absl::Status Unspill(Database& database, uint64_t volume, uint32_t block_size, Piece& piece);

// Drops what the last run left, as the death of its process dropped the rest of its caches.
absl::Status DropAllSpills(Database& database);

}  // namespace diskfarm::storage
