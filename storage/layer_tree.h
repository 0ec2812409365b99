#pragma once

#include <atomic>
#include <deque>
#include <map>
#include <memory>
#include <mutex>
#include <set>

#include "storage/io_threads.h"
#include "storage/layer.h"

namespace diskfarm::storage {

// Which layers rest on which. It drops a layer when its last user goes, and in the background folds
// a frozen layer into a parent that nothing else uses. Thread-safe.
class LayerTree {
 public:
  static constexpr size_t kMaxDepth = 1024;

  // One atomic change of the tree, made inside a stage of IoThreads::Change().
  class Edit {
   public:
    Edit(LayerTree& tree, Database::Batch& batch) : tree_(tree), batch_(batch) {}

    // A new top layer. `parent` may be null, and is frozen from then on.
    std::shared_ptr<Layer> Add(std::shared_ptr<Layer> parent);
    // Drops a top layer, and the layers below it that it alone used.
    void Drop(const std::shared_ptr<Layer>& top);
    // Commits the batch. Unless that works, the tree stays as it was.
    absl::Status Commit();

   private:
    LayerTree& tree_;
    Database::Batch& batch_;
    std::unique_lock<std::mutex> lock_{tree_.mutex_};
    std::vector<std::shared_ptr<Layer>> added_;
    std::vector<std::shared_ptr<Layer>> dropped_;
  };

  explicit LayerTree(IoThreads& io) : io_(io) {}

  // Reads the links between layers, and returns the layer of each id in `tops`. Blocks.
  absl::StatusOr<std::map<uint64_t, std::shared_ptr<Layer>>> Load(const std::set<uint64_t>& tops);

  // Volumes and layers draw their ids from one sequence.
  uint64_t NewId() { return ++last_id_; }
  void NoteId(uint64_t id) { last_id_ = std::max(last_id_.load(), id); }

  static size_t DepthOf(std::shared_ptr<Layer> layer);

  // Ends the background work; the next Load() takes it up again.
  void Stop() { stopped_ = true; }

 private:
  using Children = std::map<uint64_t, std::shared_ptr<Layer>>;

  void StartFolding();
  absl::Status FoldSome(Database::Batch& batch);
  absl::Status MoveHidden(Database::Batch& batch, Layer& child, Layer& parent);
  absl::Status Unlink(Database::Batch& batch, const Layer& child,
                      const std::shared_ptr<Layer>& parent);

  IoThreads& io_;
  std::atomic<uint64_t> last_id_ = 0;
  std::atomic<bool> stopped_ = false;
  std::mutex mutex_;
  std::map<uint64_t, Children> children_;  // Of each frozen layer.
  std::deque<uint64_t> to_fold_;           // Parents that may have one frozen child.
  uint64_t next_chunk_to_fold_ = 0;
  bool folding_ = false;
};

}  // namespace diskfarm::storage
