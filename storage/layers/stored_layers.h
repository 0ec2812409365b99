// The entries that say which layers there are.
#pragma once

#include <map>
#include <memory>

#include "storage/kv/database.h"
#include "storage/layers/layer.h"

namespace diskfarm::storage {

// `parent` is null for a root.
void StageLayer(Database::Batch& batch, const Layer& layer, const Layer* parent);

// All layers by id, each with its parent, its hidden runs and the summary of its pages. One whose
// parent is gone, which only a dropped layer's can be, gets an empty root in its place.
absl::StatusOr<std::map<uint64_t, std::shared_ptr<Layer>>> LoadLayers(Database& database);

}  // namespace diskfarm::storage
