#include "storage/spill.h"

#include "storage/keys.h"

namespace diskfarm::storage {

void StageSpill(Database::Batch& batch, uint64_t volume, const Piece& write) {
  const absl::string_view data = AsText(*write.write);
  for (size_t at = 0; at < data.size(); at += kPartBytes) {
    batch.Put(PartKey(SpillKey(volume, write.sequence), at), "", data.substr(at, kPartBytes));
  }
}

void StageDropSpills(Database::Batch& batch, uint64_t volume,
                     const std::vector<SpilledWrite>& writes) {
  for (const SpilledWrite& write : writes) {
    for (size_t at = 0; at < write.bytes; at += kPartBytes)
      batch.Delete(PartKey(SpillKey(volume, write.sequence), at));
  }
}

absl::Status Unspill(Database& database, uint64_t volume, uint32_t block_size, Piece& piece) {
  if (piece.write) return absl::OkStatus();
  const size_t begin = (piece.extent.first - piece.write_first) * block_size;
  const size_t bytes = piece.extent.blocks * block_size;
  Bytes data;
  data.reserve(bytes);
  while (data.size() < bytes) {
    const size_t at = begin + data.size();
    const std::string key = PartKey(SpillKey(volume, piece.sequence), at);
    absl::Status status =
        database.Get({key}, Database::Reach::kFiles, [&](size_t, absl::string_view part) {
          Append(data, AsBytes(part).subspan(at % kPartBytes, bytes - data.size()));
        });
    if (!status.ok() || begin + data.size() == at) return status;
  }
  piece.write = std::make_shared<const Bytes>(std::move(data));
  piece.write_first = piece.extent.first;
  return absl::OkStatus();
}

absl::Status DropAllSpills(Database& database) {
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
