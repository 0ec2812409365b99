// Where a cached write's data waits when the write caches have used up their memory. The write
// stays in its log, so spilling changes nothing about what a power loss takes.
#pragma once

#include "storage/database.h"
#include "storage/keys.h"
#include "storage/write_log.h"

namespace diskfarm::storage {

// Brings back the data of a spilled piece. It stays without if its write has reached its chunks
// since. Run it on the writer thread, so that this cannot happen meanwhile.
inline absl::Status Unspill(Database& database, uint64_t volume, Piece& piece) {
  if (piece.write) return absl::OkStatus();
  const std::string key = SpillKey(volume, piece.sequence);
  return database.Get({key}, Database::Reach::kFiles, [&](size_t, absl::string_view data) {
    piece.write = std::make_shared<const Bytes>(ToBytes(AsBytes(data)));
  });
}

// Drops what the last run left, as the death of its process dropped the rest of its caches.
inline absl::Status DropSpilled(Database& database) {
  const std::string from = SpillKey(0, 0);
  const std::string until = SpillKey(UINT64_MAX, 0);
  const std::unique_ptr<Database::Batch> batch = database.NewBatch();
  absl::Status status = database.Scan(from, until, [&](absl::string_view, absl::string_view) {
    batch->DeleteRange(from, until);
    return false;
  });
  status.Update(batch->Commit());
  return status;
}

}  // namespace diskfarm::storage
