#include "storage/chunks.h"

#include <bit>
#include <cstring>
#include <limits>
#include <optional>
#include <vector>

#include "absl/container/inlined_vector.h"
#include "storage/keys.h"

namespace diskfarm::storage {
namespace {

// Range tombstones slow later reads, so short runs of chunks are deleted one by one.
constexpr uint64_t kMaxPointDeletes = 256;
// Bounds the work of one probe.
constexpr uint64_t kMaxProbedChunks = 4096;
constexpr size_t kLayoutBytes = 24;

absl::Status Damaged() { return absl::DataLossError("a stored chunk has the wrong length"); }

size_t BitmapBytes(const Layout& layout) { return (layout.chunk_blocks + 7) / 8; }

// A stored value: a bitmap of the mapped blocks, then those blocks. Empty stands for no entry.
class ChunkView {
 public:
  ChunkView(const Layout& layout, absl::string_view value) : layout_(layout), value_(value) {}

  bool IsIntact() const {
    if (value_.size() < BitmapBytes(layout_)) return false;
    size_t mapped = 0;
    for (const uint8_t bits : AsBytes(value_).first(BitmapBytes(layout_))) {
      mapped += std::popcount(bits);
    }
    return value_.size() == BitmapBytes(layout_) + mapped * layout_.geometry.block_size;
  }

  // Calls visit(index in the chunk, data or null) for each block.
  template <typename Visit>
  void ForEachBlock(Visit visit) const {
    const ByteView bytes = AsBytes(value_);
    size_t offset = BitmapBytes(layout_);
    for (uint32_t i = 0; i < layout_.chunk_blocks; ++i) {
      const bool mapped = !bytes.empty() && (bytes[i / 8] >> i % 8 & 1) != 0;
      visit(i, mapped ? &bytes[offset] : nullptr);
      if (mapped) offset += layout_.geometry.block_size;
    }
  }

 private:
  const Layout& layout_;
  absl::string_view value_;
};

// The new value of `chunk` after the blocks of `changed` are set from `data`, or unmapped if null.
absl::StatusOr<std::string> Patched(Database& database, const Layout& layout, uint64_t chunk,
                                    Extent changed, const uint8_t* data) {
  const ChunkKey key(layout.layer, chunk);
  std::string old;
  const absl::Status status =
      database.Get({key.view()}, Database::Reach::kFiles,
                   [&](size_t, absl::string_view value) { old = std::string(value); });
  if (!status.ok()) return status;
  const ChunkView view(layout, old);
  if (!old.empty() && !view.IsIntact()) return Damaged();

  const size_t block_size = layout.geometry.block_size;
  std::string value(BitmapBytes(layout), '\0');
  view.ForEachBlock([&](uint32_t i, const uint8_t* block) {
    const Lba lba = chunk * layout.chunk_blocks + i;
    if (changed.Overlaps({lba, 1})) {
      block = data == nullptr ? nullptr : data + (lba - changed.first) * block_size;
    }
    if (block == nullptr) return;
    value[i / 8] = static_cast<char>(value[i / 8] | 1 << i % 8);
    value.append(reinterpret_cast<const char*>(block), block_size);
  });
  return value;
}

// Stages the chunks that `extent` covers only in part, and returns the chunks that it covers whole.
absl::StatusOr<Extent> StageEdges(Database& database, Database::Batch& batch, const Layout& layout,
                                  Extent extent, const uint8_t* data) {
  const uint64_t per_chunk = layout.chunk_blocks;
  const uint64_t first_whole = (extent.first + per_chunk - 1) / per_chunk;
  const uint64_t end_whole = extent.end() / per_chunk;
  absl::InlinedVector<uint64_t, 2> edges;
  if (extent.first % per_chunk != 0) edges.push_back(first_whole - 1);
  if (extent.end() % per_chunk != 0 && end_whole >= first_whole) edges.push_back(end_whole);
  if (!edges.empty()) {
    if (absl::Status status = batch.Commit(); !status.ok()) return status;
  }
  // Both edges are read before either is staged, so that a failure stages nothing.
  absl::InlinedVector<std::string, 2> values;
  for (const uint64_t chunk : edges) {
    absl::StatusOr<std::string> value = Patched(database, layout, chunk, extent, data);
    if (!value.ok()) return value.status();
    values.push_back(*std::move(value));
  }
  for (size_t i = 0; i < edges.size(); ++i) {
    const ChunkKey key(layout.layer, edges[i]);
    if (values[i].size() == BitmapBytes(layout)) {
      batch.Delete(key.view());
    } else {
      batch.Put(key.view(), "", values[i]);
    }
  }
  return Extent{first_whole, end_whole > first_whole ? end_whole - first_whole : 0};
}

}  // namespace

Layout Layout::For(uint64_t layer, Geometry geometry) {
  return {layer, geometry, std::max(1U, 4096 / std::bit_floor(geometry.block_size))};
}

std::string Layout::Encode() const {
  std::string stored;
  AppendBig(stored, 8, layer);
  AppendBig(stored, 8, geometry.blocks);
  AppendBig(stored, 4, geometry.block_size);
  AppendBig(stored, 4, chunk_blocks);
  return stored;
}

absl::StatusOr<Layout> Layout::Decode(absl::string_view stored) {
  const ByteView bytes = AsBytes(stored);
  if (bytes.size() == kLayoutBytes) {
    const Layout layout = {
        .layer = LoadBig(bytes, 0, 8),
        .geometry = {static_cast<uint32_t>(LoadBig(bytes, 16, 4)), LoadBig(bytes, 8, 8)},
        .chunk_blocks = static_cast<uint32_t>(LoadBig(bytes, 20, 4))};
    if (layout.geometry.block_size > 0 && layout.chunk_blocks > 0 &&
        layout.chunk_blocks <= kMaxChunkBlocks) {
      return layout;
    }
  }
  return absl::DataLossError("a stored volume layout is damaged");
}

absl::StatusOr<Bytes> ReadBlocks(Database& database, const Layout& layout, Extent extent,
                                 Database::Reach reach) {
  if (extent.blocks == 0) return Bytes();
  const uint64_t first_chunk = extent.first / layout.chunk_blocks;
  const uint64_t last_chunk = (extent.end() - 1) / layout.chunk_blocks;
  absl::InlinedVector<ChunkKey, 2> keys;
  absl::InlinedVector<absl::string_view, 2> key_views;
  keys.reserve(last_chunk - first_chunk + 1);
  for (uint64_t chunk = first_chunk; chunk <= last_chunk; ++chunk) {
    key_views.push_back(keys.emplace_back(layout.layer, chunk).view());
  }

  const size_t block_size = layout.geometry.block_size;
  Bytes data;
  data.reserve(extent.blocks * block_size);
  bool intact = true;
  const absl::Status status =
      database.Get(key_views, reach, [&](size_t index, absl::string_view value) {
        const ChunkView view(layout, value);
        intact = intact && view.IsIntact();
        if (!intact) return;
        view.ForEachBlock([&](uint32_t i, const uint8_t* block) {
          const Lba lba = (first_chunk + index) * layout.chunk_blocks + i;
          if (block == nullptr || !extent.Overlaps({lba, 1})) return;
          data.resize((lba - extent.first) * block_size);
          Append(data, {block, block_size});
        });
      });
  if (!status.ok()) return status;
  if (!intact) return Damaged();
  data.resize(extent.blocks * block_size);
  return data;
}

absl::StatusOr<MappedRun> ProbeBlocks(Database& database, const Layout& layout, Extent extent) {
  // The first run of mapped blocks in the extent, as far as it was followed.
  std::optional<Extent> mapped;
  uint64_t chunks_seen = 0;
  bool intact = true;
  const ChunkKey from(layout.layer, extent.first / layout.chunk_blocks);
  const ChunkKey until(layout.layer, (extent.end() - 1) / layout.chunk_blocks + 1);
  const absl::Status status =
      database.Scan(from.view(), until.view(), [&](absl::string_view key, absl::string_view value) {
        const ChunkView view(layout, value);
        intact = view.IsIntact();
        if (!intact) return false;
        const Lba base = ChunkKey::ChunkOf(key) * layout.chunk_blocks;
        view.ForEachBlock([&](uint32_t i, const uint8_t* block) {
          if (block == nullptr || !extent.Overlaps({base + i, 1})) return;
          if (!mapped) mapped = Extent{base + i, 0};
          if (mapped->end() == base + i) ++mapped->blocks;
        });
        return !mapped ||
               (mapped->first == extent.first && mapped->end() == base + layout.chunk_blocks &&
                ++chunks_seen < kMaxProbedChunks);
      });
  if (!status.ok()) return status;
  if (!intact) return Damaged();
  if (!mapped) return MappedRun{false, extent.blocks};
  if (mapped->first > extent.first) return MappedRun{false, mapped->first - extent.first};
  return MappedRun{true, mapped->blocks};
}

absl::Status StageWrite(Database& database, Database::Batch& batch, const Layout& layout, Lba first,
                        ByteView data) {
  const size_t block_size = layout.geometry.block_size;
  const absl::StatusOr<Extent> whole =
      StageEdges(database, batch, layout, {first, data.size() / block_size}, data.data());
  if (!whole.ok()) return whole.status();
  std::string all_mapped(BitmapBytes(layout), '\xff');
  if (const uint32_t rest = layout.chunk_blocks % 8; rest != 0) {
    all_mapped.back() = static_cast<char>((1 << rest) - 1);
  }
  for (uint64_t chunk = whole->first; chunk < whole->end(); ++chunk) {
    const size_t offset = (chunk * layout.chunk_blocks - first) * block_size;
    batch.Put(ChunkKey(layout.layer, chunk).view(), all_mapped,
              AsText(data.subspan(offset, layout.chunk_blocks * block_size)));
  }
  return absl::OkStatus();
}

absl::Status StageUnmap(Database& database, Database::Batch& batch, const Layout& layout,
                        Extent extent) {
  const absl::StatusOr<Extent> whole = StageEdges(database, batch, layout, extent, nullptr);
  if (!whole.ok()) return whole.status();
  if (whole->blocks > kMaxPointDeletes) {
    batch.DeleteRange(ChunkKey(layout.layer, whole->first).view(),
                      ChunkKey(layout.layer, whole->end()).view());
    return absl::OkStatus();
  }
  for (uint64_t chunk = whole->first; chunk < whole->end(); ++chunk) {
    batch.Delete(ChunkKey(layout.layer, chunk).view());
  }
  return absl::OkStatus();
}

void StageDropLayer(Database::Batch& batch, uint64_t layer) {
  batch.DeleteRange(ChunkKey(layer, 0).view(),
                    ChunkKey(layer, std::numeric_limits<uint64_t>::max()).view());
}

}  // namespace diskfarm::storage
