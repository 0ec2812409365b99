#include "storage/layer_tree.h"

#include "storage/keys.h"

namespace diskfarm::storage {
namespace {

// Bounds how long one step of folding keeps the writer thread from the disks.
constexpr size_t kFoldStepBytes = 512 << 10;

class AtOnce final : public Executor {
 public:
  void Post(Callback<> work) override { work(); }
};

void StageLink(Database::Batch& batch, const Layer& child, const Layer& parent) {
  std::string stored;
  AppendBig(stored, 8, parent.id());
  batch.Put(LayerKey(child.id()), "", stored);
}

void StageForget(Database::Batch& batch, const Layer& layer) {
  batch.DeleteRange(LayerKey(layer.id()), LayerKey(layer.id() + 1));
}

}  // namespace

std::shared_ptr<Layer> LayerTree::Edit::Add(std::shared_ptr<Layer> parent) {
  auto layer = std::make_shared<Layer>(tree_.NewId(), /*is_new=*/true);
  if (parent) StageLink(batch_, *layer, *parent);
  layer->SetParent(std::move(parent));
  return added_.emplace_back(std::move(layer));
}

void LayerTree::Edit::Drop(const std::shared_ptr<Layer>& top) {
  for (std::shared_ptr<Layer> layer = top; layer;) {
    batch_.DeleteRange(ChunkKey(layer->id(), 0).view(), ChunkKey(layer->id() + 1, 0).view());
    const std::shared_ptr<Layer> parent = layer->below().parent;
    if (parent) StageForget(batch_, *layer);
    dropped_.push_back(layer);
    const bool shared = parent && (tree_.children_.at(parent->id()).size() > 1 ||
                                   std::any_of(added_.begin(), added_.end(), [&](const auto& it) {
                                     return it->below().parent == parent;
                                   }));
    layer = shared ? nullptr : parent;
  }
}

absl::Status LayerTree::Edit::Commit() {
  if (absl::Status status = batch_.Commit(); !status.ok()) return status;
  for (const auto& layer : added_) {
    const std::shared_ptr<Layer> parent = layer->below().parent;
    if (!parent) continue;
    tree_.children_[parent->id()][layer->id()] = layer;
    if (const auto below = parent->below().parent) tree_.to_fold_.push_back(below->id());
  }
  for (const auto& layer : dropped_) {
    tree_.children_.erase(layer->id());
    const std::shared_ptr<Layer> parent = layer->below().parent;
    if (!parent) continue;
    tree_.children_.at(parent->id()).erase(layer->id());
    tree_.to_fold_.push_back(parent->id());
  }
  lock_.unlock();
  tree_.StartFolding();
  return absl::OkStatus();
}

absl::StatusOr<std::map<uint64_t, std::shared_ptr<Layer>>> LayerTree::Load(
    const std::set<uint64_t>& tops) {
  std::map<uint64_t, std::shared_ptr<Layer>> layers;
  const auto layer_of = [&](uint64_t id) {
    NoteId(id);
    std::shared_ptr<Layer>& layer = layers[id];
    return layer ? layer : layer = std::make_shared<Layer>(id, /*is_new=*/false);
  };
  for (const uint64_t id : tops) layer_of(id);
  std::map<uint64_t, std::vector<Extent>> hidden;
  bool intact = true;
  const absl::Status status = io_.database().Scan(
      LayerKey(0), LayerKey(UINT64_MAX), [&](absl::string_view key, absl::string_view value) {
        const ByteView fields = AsBytes(key).subspan(1);
        const bool is_link = fields.size() == 8 && value.size() == 8;
        intact = is_link || fields.size() == 24;
        if (!intact) return false;
        const std::shared_ptr<Layer> layer = layer_of(LoadBig(fields, 0, 8));
        if (!is_link) {
          hidden[layer->id()].push_back({LoadBig(fields, 8, 8), LoadBig(fields, 16, 8)});
          return true;
        }
        const uint64_t parent = LoadBig(AsBytes(value), 0, 8);
        intact = parent < layer->id();  // So that no chain is a circle.
        if (!intact) return false;
        layer->SetParent(layer_of(parent));
        children_[parent][layer->id()] = layer;
        return true;
      });
  if (!status.ok()) return status;
  if (!intact) return absl::DataLossError("a stored link between layers is damaged");
  for (const auto& [id, chunks] : hidden) layers[id]->Hide(chunks);
  for (const auto& [id, children] : children_) to_fold_.push_back(id);
  StartFolding();
  return layers;
}

size_t LayerTree::DepthOf(std::shared_ptr<Layer> layer) {
  size_t depth = 0;
  for (; layer; layer = layer->below().parent) ++depth;
  return depth;
}

void LayerTree::StartFolding() {
  {
    const std::lock_guard lock(mutex_);
    if (stopped_ || to_fold_.empty() || std::exchange(folding_, true)) return;
  }
  static AtOnce at_once;
  io_.Change([this](Database::Batch& batch) { return FoldSome(batch); }, Durability::kCached,
             at_once,
             [this](const absl::Status& status) {
               {
                 const std::lock_guard lock(mutex_);
                 folding_ = false;
               }
               if (status.ok()) StartFolding();  // Otherwise the next edit tries again.
             });
}

// One fold runs at a time, so that no chunk lands behind another fold's place.
absl::Status LayerTree::FoldSome(Database::Batch& batch) {
  const std::lock_guard lock(mutex_);
  std::shared_ptr<Layer> child;
  while (!child && !to_fold_.empty()) {
    const auto found = children_.find(to_fold_.front());
    if (found != children_.end() && found->second.size() == 1 &&
        children_.contains(found->second.begin()->first)) {
      child = found->second.begin()->second;
    } else {
      to_fold_.pop_front();
      next_chunk_to_fold_ = 0;
    }
  }
  if (!child) return absl::OkStatus();
  const std::shared_ptr<Layer> parent = child->below().parent;
  if (child->below().hidden) return MoveHidden(batch, *child, *parent);

  size_t bytes = 0;
  uint64_t next = next_chunk_to_fold_;
  absl::Status status =
      io_.database().Scan(ChunkKey(child->id(), next).view(), ChunkKey(child->id() + 1, 0).view(),
                          [&](absl::string_view key, absl::string_view value) {
                            const uint64_t chunk = ChunkKey::ChunkOf(key);
                            parent->NoteChunk(chunk);
                            batch.Put(ChunkKey(parent->id(), chunk).view(), "", value);
                            batch.Delete(key);
                            next = chunk + 1;
                            bytes += key.size() + value.size();
                            return bytes < kFoldStepBytes;
                          });
  status.Update(batch.Commit());
  if (!status.ok()) return status;
  next_chunk_to_fold_ = next;
  return bytes > 0 ? status : Unlink(batch, *child, parent);
}

// Deletes from the parent what the child hides, before any chunk moves there.
absl::Status LayerTree::MoveHidden(Database::Batch& batch, Layer& child, Layer& parent) {
  const std::vector<Extent> hidden = child.below().hidden->extents();
  const bool is_root = parent.below().parent == nullptr;
  StageForget(batch, child);
  StageLink(batch, child, parent);
  for (const Extent& chunks : hidden) {
    batch.DeleteRange(ChunkKey(parent.id(), chunks.first).view(),
                      ChunkKey(parent.id(), chunks.end()).view());
    if (!is_root) batch.Put(HiddenKey(parent.id(), chunks), "", "");
  }
  if (!is_root) parent.Hide(hidden);
  absl::Status status = batch.Commit();
  if (status.ok()) child.HideNothing();
  return status;
}

// Hands the children of a layer that is now empty to its parent.
absl::Status LayerTree::Unlink(Database::Batch& batch, const Layer& child,
                               const std::shared_ptr<Layer>& parent) {
  for (const auto& [id, heir] : children_.at(child.id())) StageLink(batch, *heir, *parent);
  StageForget(batch, child);
  if (absl::Status status = batch.Commit(); !status.ok()) return status;
  Children& heirs = children_[parent->id()] = std::move(children_.extract(child.id()).mapped());
  for (const auto& [id, heir] : heirs) heir->SetParent(parent);
  next_chunk_to_fold_ = 0;
  return absl::OkStatus();
}

}  // namespace diskfarm::storage
