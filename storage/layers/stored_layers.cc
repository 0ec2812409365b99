#include "storage/layers/stored_layers.h"

#include "base/status_macros.h"
#include "storage/kv/keys.h"

namespace diskfarm::storage {
namespace {

using LayersById = std::map<uint64_t, std::shared_ptr<Layer>>;
using Verdict = Database::Verdict;

absl::Status LoadLinks(Database& database, LayersById& layers) {
  return database.ScanChecked(
      Key(Table::kLayers), Key::After(Table::kLayers), "link between layers",
      [&](absl::string_view key, absl::string_view value) {
        uint64_t parent_id = 0;
        if (key.size() != Key::SizeWith(1) || !DecodeNumbers(value, {&parent_id}))
          return Verdict::kDamaged;
        const uint64_t id = Key::NumberIn(key, 0);
        if (parent_id >= id) return Verdict::kDamaged;  // So that no chain is a circle.
        std::shared_ptr<Layer> parent;
        if (parent_id != 0) {
          const auto found = layers.find(parent_id);
          parent = found != layers.end() ? found->second : std::make_shared<Layer>(0, nullptr);
        }
        layers[id] = std::make_shared<Layer>(id, std::move(parent));
        return Verdict::kGoOn;
      });
}

absl::Status LoadHidden(Database& database, const LayersById& layers) {
  return database.ScanChecked(
      Key(Table::kHidden), Key::After(Table::kHidden), "hidden run",
      [&](absl::string_view key, absl::string_view value) {
        uint64_t count = 0;
        if (key.size() != Key::SizeWith(2) || !DecodeNumbers(value, {&count}))
          return Verdict::kDamaged;
        const auto layer = layers.find(Key::NumberIn(key, 0));
        if (layer == layers.end() || layer->second->is_root()) return Verdict::kDamaged;
        layer->second->Hide({Key::NumberIn(key, 1), count});
        return Verdict::kGoOn;
      });
}

// Skips the pages that would add nothing to a summary, so its time does not grow with the data.
absl::Status LoadSummaries(Database& database, const LayersById& layers) {
  constexpr int kUselessKeysWorthASeek = 16;
  for (std::optional<Key> from = Key(Table::kPages); from;) {
    const Key start = *std::exchange(from, std::nullopt);
    std::pair<uint64_t, uint64_t> next_useful;  // A layer and a page.
    int useless = 0;
    DISKFARM_RETURN_IF_ERROR(
        database.ScanChecked(start, Key::After(Table::kPages), "page",
                             [&](absl::string_view key, absl::string_view /*value*/) {
                               if (key.size() != Key::SizeWith(2)) return Verdict::kDamaged;
                               const std::pair place(Key::NumberIn(key, 0), Key::NumberIn(key, 1));
                               if (place < next_useful) {
                                 if (++useless < kUselessKeysWorthASeek) return Verdict::kGoOn;
                                 from = Key(Table::kPages, {next_useful.first, next_useful.second});
                                 return Verdict::kStop;
                               }
                               const auto layer = layers.find(place.first);
                               if (layer == layers.end()) return Verdict::kDamaged;
                               next_useful = {place.first, layer->second->NotePage(place.second)};
                               useless = 0;
                               return Verdict::kGoOn;
                             }));
  }
  return absl::OkStatus();
}

}  // namespace

void StageLayer(Database::Batch& batch, const Layer& layer, const Layer* parent) {
  batch.Put(Key(Table::kLayers, {layer.id()}),
            EncodeNumbers({parent != nullptr ? parent->id() : 0}));
}

absl::StatusOr<LayersById> LoadLayers(Database& database) {
  LayersById layers;
  DISKFARM_RETURN_IF_ERROR(LoadLinks(database, layers));
  DISKFARM_RETURN_IF_ERROR(LoadHidden(database, layers));
  DISKFARM_RETURN_IF_ERROR(LoadSummaries(database, layers));
  return layers;
}

}  // namespace diskfarm::storage
