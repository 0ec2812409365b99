#include "storage/chunks.h"

#include <bit>
#include <cstring>
#include <numeric>
#include <optional>
#include <vector>

#include "absl/container/inlined_vector.h"
#include "storage/keys.h"

namespace diskfarm::storage {
namespace {

// Range tombstones slow later reads, so short runs of chunks are deleted one by one.
constexpr uint64_t kMaxPointDeletes = 256;
// Bounds the work of one probe.
constexpr uint64_t kMaxProbedChunks = 512;
constexpr size_t kLayoutBytes = 24;

absl::Status Damaged() { return absl::DataLossError("a stored chunk has the wrong length"); }

size_t BitmapBytes(const Layout& layout) { return (layout.chunk_blocks + 7) / 8; }

// A stored value: a bitmap of the mapped blocks, then those blocks. Empty stands for no entry.
class ChunkView {
 public:
  ChunkView(const Layout& layout, absl::string_view value) : layout_(layout), value_(value) {}

  absl::string_view value() const { return value_; }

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

using ChunkVisitor = absl::FunctionRef<void(uint64_t chunk, const ChunkView& view)>;

// Visits those of `chunks` that are stored, each in the highest layer that has it.
absl::Status FindChunks(Database& database, const Layout& layout, Extent chunks,
                        Database::Reach reach, ChunkVisitor visit) {
  constexpr uint64_t kFound = UINT64_MAX;
  absl::InlinedVector<uint64_t, 2> missing(chunks.blocks);
  std::iota(missing.begin(), missing.end(), chunks.first);
  absl::InlinedVector<ChunkKey, 2> keys;
  keys.reserve(chunks.blocks);
  bool intact = true;
  for (std::shared_ptr<Layer> layer = layout.head->top(); layer;) {
    absl::InlinedVector<absl::string_view, 2> views;
    absl::InlinedVector<uint64_t*, 2> asked;
    keys.erase(keys.begin(), keys.end());
    for (uint64_t& chunk : missing) {
      if (!layer->MayHave(chunk)) continue;
      views.push_back(keys.emplace_back(layer->id(), chunk).view());
      asked.push_back(&chunk);
    }
    const auto found = [&](size_t index, absl::string_view value) {
      const ChunkView view(layout, value);
      intact = intact && view.IsIntact();
      if (intact) visit(std::exchange(*asked[index], kFound), view);
    };
    absl::Status status = views.empty() ? absl::OkStatus() : database.Get(views, reach, found);
    if (!status.ok() || !intact) return intact ? status : Damaged();
    Layer::Below below = layer->below();
    const auto is_settled = [&](uint64_t chunk) {
      return chunk == kFound || (below.hidden && below.hidden->FirstIn({chunk, 1}));
    };
    missing.erase(std::remove_if(missing.begin(), missing.end(), is_settled), missing.end());
    layer = missing.empty() ? nullptr : std::move(below.parent);
  }
  return absl::OkStatus();
}

Extent ChunksOf(const Layout& layout, Extent extent) {
  const uint64_t first = extent.first / layout.chunk_blocks;
  return {first, (extent.end() - 1) / layout.chunk_blocks - first + 1};
}

// Calls visit(address, data) for each mapped block of `extent`, in no fixed order.
template <typename Visit>
absl::Status FindBlocks(Database& database, const Layout& layout, Extent extent,
                        Database::Reach reach, Visit visit) {
  return FindChunks(database, layout, ChunksOf(layout, extent), reach,
                    [&](uint64_t chunk, const ChunkView& view) {
                      view.ForEachBlock([&](uint32_t i, const uint8_t* block) {
                        const Lba lba = chunk * layout.chunk_blocks + i;
                        if (block != nullptr && extent.Overlaps({lba, 1})) visit(lba, block);
                      });
                    });
}

// The first of `chunks` that some layer may show, or their end.
absl::StatusOr<uint64_t> FirstStoredChunk(Database& database, const Layout& layout, Extent chunks) {
  uint64_t from = chunks.first;
  uint64_t first = chunks.end();
  for (std::shared_ptr<Layer> layer = layout.head->top(); layer && from < first;) {
    const absl::Status status =
        database.Scan(ChunkKey(layer->id(), from).view(), ChunkKey(layer->id(), first).view(),
                      [&](absl::string_view key, absl::string_view /*value*/) {
                        first = ChunkKey::ChunkOf(key);
                        return false;
                      });
    if (!status.ok()) return status;
    const Layer::Below below = layer->below();
    const auto hidden = below.hidden ? below.hidden->FirstIn({from, first - from}) : std::nullopt;
    if (hidden && hidden->first == from) from = hidden->end();
    layer = below.parent;
  }
  return first;
}

absl::StatusOr<std::string> ValueOf(Database& database, const Layout& layout, uint64_t chunk) {
  std::string value;
  const absl::Status status =
      FindChunks(database, layout, {chunk, 1}, Database::Reach::kFiles,
                 [&](uint64_t, const ChunkView& view) { value = std::string(view.value()); });
  if (!status.ok()) return status;
  return value;
}

// The value of `chunk` after the blocks of `changed` are set from `data`, or unmapped if null.
std::string Patched(const Layout& layout, uint64_t chunk, absl::string_view old, Extent changed,
                    const uint8_t* data) {
  const ChunkView view(layout, old);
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

// Over a parent, a chunk with no mapped block is stored too: it hides the parent's.
void StageChunk(Database::Batch& batch, const Layout& layout, Layer& top, uint64_t chunk,
                absl::string_view value) {
  const ChunkKey key(top.id(), chunk);
  if (value.size() == BitmapBytes(layout) && !top.below().parent) return batch.Delete(key.view());
  top.NoteChunk(chunk);
  batch.Put(key.view(), "", value);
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
    const absl::StatusOr<std::string> old = ValueOf(database, layout, chunk);
    if (!old.ok()) return old.status();
    values.push_back(Patched(layout, chunk, *old, extent, data));
  }
  for (size_t i = 0; i < edges.size(); ++i) {
    StageChunk(batch, layout, *layout.head->top(), edges[i], values[i]);
  }
  return Extent{first_whole, end_whole > first_whole ? end_whole - first_whole : 0};
}

}  // namespace

Layout Layout::For(std::shared_ptr<Head> head, Geometry geometry) {
  return {std::move(head), geometry, std::max(1U, 4096 / std::bit_floor(geometry.block_size))};
}

std::string Layout::Encode() const {
  std::string stored;
  AppendBig(stored, 8, head->top()->id());
  AppendBig(stored, 8, geometry.blocks);
  AppendBig(stored, 4, geometry.block_size);
  AppendBig(stored, 4, chunk_blocks);
  return stored;
}

absl::StatusOr<Layout> Layout::Decode(absl::string_view stored, uint64_t& top) {
  const ByteView bytes = AsBytes(stored);
  if (bytes.size() == kLayoutBytes) {
    top = LoadBig(bytes, 0, 8);
    const Layout layout = {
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
  const size_t block_size = layout.geometry.block_size;
  Bytes data;
  data.reserve(extent.blocks * block_size);
  const absl::Status status =
      FindBlocks(database, layout, extent, reach, [&](Lba lba, const uint8_t* block) {
        const size_t offset = (lba - extent.first) * block_size;
        if (offset < data.size()) {
          std::memcpy(&data[offset], block, block_size);
        } else {  // The usual case, in which no byte is written twice.
          data.resize(offset);
          Append(data, {block, block_size});
        }
      });
  if (!status.ok()) return status;
  data.resize(extent.blocks * block_size);
  return data;
}

absl::StatusOr<MappedRun> ProbeBlocks(Database& database, const Layout& layout, Extent extent) {
  const absl::StatusOr<uint64_t> stored =
      FirstStoredChunk(database, layout, ChunksOf(layout, extent));
  if (!stored.ok()) return stored.status();
  const Lba start = std::clamp(*stored * layout.chunk_blocks, extent.first, extent.end());
  const uint64_t passed = start - extent.first;
  if (start == extent.end()) return MappedRun{false, passed};
  // Looks at twice as much each time, so that a short run costs little.
  std::vector<bool> mapped;
  const uint64_t most = std::min(extent.end() - start, kMaxProbedChunks * layout.chunk_blocks);
  for (;;) {
    const size_t seen = mapped.size();
    mapped.resize(std::min<uint64_t>(most, 2 * seen + layout.chunk_blocks));
    const absl::Status status =
        FindBlocks(database, layout, {start + seen, mapped.size() - seen}, Database::Reach::kFiles,
                   [&](Lba lba, const uint8_t* /*block*/) { mapped[lba - start] = true; });
    if (!status.ok()) return status;
    if (passed > 0 && mapped[0]) return MappedRun{false, passed};
    const uint64_t run = std::find(mapped.begin(), mapped.end(), !mapped[0]) - mapped.begin();
    if (run < mapped.size() || run == most) return MappedRun{mapped[0], passed + run};
  }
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
  const std::shared_ptr<Layer> top = layout.head->top();
  for (uint64_t chunk = whole->first; chunk < whole->end(); ++chunk) {
    top->NoteChunk(chunk);
    const size_t offset = (chunk * layout.chunk_blocks - first) * block_size;
    batch.Put(ChunkKey(top->id(), chunk).view(), all_mapped,
              AsText(data.subspan(offset, layout.chunk_blocks * block_size)));
  }
  return absl::OkStatus();
}

absl::Status StageUnmap(Database& database, Database::Batch& batch, const Layout& layout,
                        Extent extent) {
  const absl::StatusOr<Extent> whole = StageEdges(database, batch, layout, extent, nullptr);
  if (!whole.ok()) return whole.status();
  const std::shared_ptr<Layer> top = layout.head->top();
  if (whole->blocks <= kMaxPointDeletes) {
    const std::string none_mapped(BitmapBytes(layout), '\0');
    for (uint64_t chunk = whole->first; chunk < whole->end(); ++chunk) {
      StageChunk(batch, layout, *top, chunk, none_mapped);
    }
    return absl::OkStatus();
  }
  batch.DeleteRange(ChunkKey(top->id(), whole->first).view(),
                    ChunkKey(top->id(), whole->end()).view());
  if (top->below().parent) {
    batch.Put(HiddenKey(top->id(), *whole), "", "");
    top->Hide({*whole});  // Before the commit, so that no reader sees through to the parent.
  }
  return absl::OkStatus();
}

absl::StatusOr<ChunkValues> ChunksAfter(Database& database, const Layout& layout,
                                        const std::vector<Piece>& writes) {
  ChunkValues values;
  for (const Piece& write : writes) {
    const Extent chunks = ChunksOf(layout, write.extent);
    for (uint64_t chunk = chunks.first; chunk < chunks.end(); ++chunk) {
      const auto [entry, is_new] = values.try_emplace(chunk);
      const Extent blocks = {chunk * layout.chunk_blocks, layout.chunk_blocks};
      if (is_new && blocks.Intersect(write.extent) != blocks) {
        absl::StatusOr<std::string> old = ValueOf(database, layout, chunk);
        if (!old.ok()) return old.status();
        entry->second = *std::move(old);
      }
      entry->second = Patched(layout, chunk, entry->second, write.extent,
                              write.data(layout.geometry.block_size).data());
    }
  }
  return values;
}

}  // namespace diskfarm::storage
