#include "storage/volume.h"

#include "absl/strings/str_cat.h"
#include "storage/keys.h"
#include "storage/unflushed.h"

namespace diskfarm::storage {
namespace {

absl::StatusOr<std::vector<Piece>> ReadUnflushed(Database& database, const StoredVolume& snapshot) {
  absl::StatusOr<std::vector<Piece>> pieces = std::vector<Piece>();
  const std::string key = UnflushedKey(snapshot.id);
  const absl::Status status =
      database.Get({key}, Database::Reach::kFiles, [&](size_t, absl::string_view value) {
        pieces = DecodeUnflushed(value, snapshot.layout.geometry);
      });
  return status.ok() ? pieces : status;
}

}  // namespace

void StageCatalog(Database::Batch& batch, const StoredVolume& volume) {
  batch.Put(VolumeKey(volume.id), "", volume.layout.Encode());
  for (const auto& [name, value] : volume.records) batch.Put(VolumeKey(volume.id, name), "", value);
}

absl::Status StageSnapshot(LayerTree& layers, Database::Batch& batch, const StoredVolume& source,
                           const std::vector<Piece>& unflushed, StoredVolume& snapshot) {
  LayerTree::Edit edit(layers, batch);
  std::shared_ptr<Layer> top = source.layout.head->top();
  if (LayerTree::DepthOf(top) >= LayerTree::kMaxDepth) {
    return absl::ResourceExhaustedError(absl::StrCat(
        "a disk rests on at most ", LayerTree::kMaxDepth, " snapshots and clones; delete some"));
  }
  const std::shared_ptr<Layer> frozen = top->IsUntouched() ? top->below().parent : top;
  if (frozen == top) {
    top = edit.Add(frozen);
    StageCatalog(batch, {source.id, source.layout.WithTop(top)});
  }
  snapshot.id = layers.NewId();
  snapshot.layout = source.layout.WithTop(edit.Add(frozen));
  StageCatalog(batch, snapshot);
  if (!unflushed.empty()) {
    batch.Put(UnflushedKey(snapshot.id), "",
              EncodeUnflushed(unflushed, source.layout.geometry.block_size));
  }
  absl::Status status = edit.Commit();
  if (status.ok()) source.layout.head->Set(top);
  return status;
}

absl::StatusOr<std::vector<Extent>> StageBranch(Database& database, LayerTree& layers,
                                                Database::Batch& batch,
                                                const StoredVolume& snapshot, const PowerLoss& loss,
                                                StoredVolume& volume) {
  const absl::StatusOr<std::vector<Piece>> unflushed = ReadUnflushed(database, snapshot);
  if (!unflushed.ok()) return unflushed.status();
  Aftermath aftermath = Suffer(loss, *unflushed);
  const absl::StatusOr<ChunkValues> chunks = ChunksAfter(database, snapshot.layout, aftermath.kept);
  if (!chunks.ok()) return chunks.status();

  LayerTree::Edit edit(layers, batch);
  const std::shared_ptr<Layer> top = edit.Add(snapshot.layout.head->top()->below().parent);
  for (const auto& [chunk, value] : *chunks) {
    top->NoteChunk(chunk);
    batch.Put(ChunkKey(top->id(), chunk).view(), "", value);
  }
  const std::shared_ptr<Head> old = volume.layout.head;
  if (old) edit.Drop(old->top());
  volume.layout = snapshot.layout.WithTop(top);
  StageCatalog(batch, volume);
  if (absl::Status status = edit.Commit(); !status.ok()) return status;
  if (old) old->Set(top);
  return std::move(aftermath.lost);
}

absl::Status StageDestroy(LayerTree& layers, Database::Batch& batch, const StoredVolume& volume) {
  LayerTree::Edit edit(layers, batch);
  edit.Drop(volume.layout.head->top());
  batch.DeleteRange(VolumeKey(volume.id), VolumeKey(volume.id + 1));
  batch.Delete(UnflushedKey(volume.id));
  return edit.Commit();
}

}  // namespace diskfarm::storage
