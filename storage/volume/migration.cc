// docs/design/storage.md has both formats. Each commit here leaves a state from which the steps can
// begin anew.
#include "storage/volume/migration.h"

#include <bit>
#include <map>

#include "base/status_macros.h"
#include "storage/volume/stored_volume.h"

namespace diskfarm::storage {
namespace {

using Verdict = Database::Verdict;
using OldVolumes = std::map<uint64_t, LayoutRecord>;

constexpr size_t kPagesInACommit = 1024;
constexpr size_t kDeletionsInACommit = 4096;
constexpr size_t kOldPartBytes = 64 << 10;
constexpr size_t kOldPieceHeaderBytes = 24;

absl::StatusOr<OldVolumes> ListVolumes(Database& database) {
  OldVolumes volumes;
  DISKFARM_RETURN_IF_ERROR(
      database.ScanChecked(Key(Table::kVolumes), Key::After(Table::kVolumes), "volume",
                           [&](absl::string_view key, absl::string_view value) {
                             if (key.size() != Key::SizeWith(1)) return Verdict::kGoOn;
                             const std::optional<LayoutRecord> layout = LayoutRecord::Decode(value);
                             if (layout) volumes[Key::NumberIn(key, 0)] = *layout;
                             return layout ? Verdict::kGoOn : Verdict::kDamaged;
                           }));
  return volumes;
}

// Gives the roots an entry, which they lacked, and moves the hidden chunks to their own table.
absl::Status ConvertLayers(Database& database, Database::Batch& batch, const OldVolumes& volumes) {
  std::set<uint64_t> named;
  std::set<uint64_t> stored;
  std::map<uint64_t, ExtentSet> hidden;
  for (const auto& [id, layout] : volumes) named.insert(layout.top);
  DISKFARM_RETURN_IF_ERROR(database.ScanChecked(
      Key(Table::kLayers), Key::After(Table::kLayers), "link between layers",
      [&](absl::string_view key, absl::string_view value) {
        if (key.size() == Key::SizeWith(3)) {
          hidden[Key::NumberIn(key, 0)].Add(
              {Key::NumberIn(key, 1) * kChunkSectors, Key::NumberIn(key, 2) * kChunkSectors});
          batch.Delete(key);
          return Verdict::kGoOn;
        }
        uint64_t parent = 0;
        if (key.size() != Key::SizeWith(1) || !DecodeNumbers(value, {&parent}))
          return Verdict::kDamaged;
        stored.insert(Key::NumberIn(key, 0));
        if (parent != 0) named.insert(parent);
        return Verdict::kGoOn;
      }));
  for (const uint64_t id : named) {
    if (!stored.contains(id)) batch.Put(Key(Table::kLayers, {id}), EncodeNumbers({0}));
  }
  for (const auto& [id, sectors] : hidden) {
    for (const Extent& run : sectors.extents())
      batch.Put(Key(Table::kHidden, {id, run.first}), EncodeNumbers({run.blocks}));
  }
  return batch.Commit();
}

// A chunk is a byte with a bit for each mapped block, and those blocks. It stays where it is, as a
// value. Its length tells the block size, which for a frozen layer nothing else does. Returns false
// if it makes no sense.
bool AddChunk(UniqueId id, ByteView chunk, Page& page) {
  const Extent all = {id.number * kChunkSectors, kChunkSectors};
  page.Set({all});  // It hid all of its parent's chunk.
  if (chunk.empty()) return false;
  const uint8_t bitmap = chunk[0];
  const size_t blocks = std::popcount(bitmap);
  if (blocks == 0) return chunk.size() == 1;
  const size_t block_size = (chunk.size() - 1) / blocks;
  if (1 + blocks * block_size != chunk.size() || !BlockFormat::Allows(block_size)) return false;
  const BlockFormat format = {static_cast<uint32_t>(block_size)};
  if (bitmap >> format.chunk_blocks() != 0) return false;

  const Value value = {id, static_cast<uint8_t>(blocks * format.sectors_per_block())};
  uint8_t offset = 0;
  for (uint8_t rest = bitmap; rest != 0;) {
    const unsigned first = std::countr_zero(rest);
    const unsigned count = std::countr_one(static_cast<uint8_t>(rest >> first));
    const Extent sectors = format.SectorsOf({first, count});
    page.Set({{all.first + sectors.first, sectors.blocks}, value, offset});
    offset += sectors.blocks;
    rest &= 0xFF << (first + count);
  }
  return true;
}

// Writes the pages of the chunks from key `next` on, and moves that on.
absl::Status IndexSomeChunks(Database& database, Database::Batch& batch, std::string& next) {
  const Key end = Key::After(Table::kValues);
  const std::string from = std::exchange(next, end.WithName(""));
  std::map<std::pair<uint64_t, uint64_t>, Page> pages;  // By layer and page.
  DISKFARM_RETURN_IF_ERROR(
      database.ScanChecked(from, end, "chunk", [&](absl::string_view key, absl::string_view chunk) {
        if (key.size() != Key::SizeWith(2)) return Verdict::kDamaged;
        const UniqueId id = {Key::NumberIn(key, 0), Key::NumberIn(key, 1)};
        const std::pair place(id.origin, id.number * kChunkSectors / kPageSectors);
        if (pages.size() == kPagesInACommit && !pages.contains(place)) {
          next = std::string(key);
          return Verdict::kStop;
        }
        if (!AddChunk(id, AsBytes(chunk), pages[place])) return Verdict::kDamaged;
        if (chunk.size() == 1) batch.Delete(key);  // No run refers to it.
        return Verdict::kGoOn;
      }));
  for (const auto& [place, page] : pages)
    batch.Put(Key(Table::kPages, {place.first, place.second}), page.Encode());
  batch.Put(Key(Table::kProgress), next);
  return batch.Commit();
}

absl::Status IndexChunks(Database& database, Database::Batch& batch) {
  DISKFARM_ASSIGN_OR_RETURN(const auto progress, database.Find(Key(Table::kProgress)));
  std::string next = progress.value_or(Key(Table::kValues).WithName(""));
  while (next != absl::string_view(Key::After(Table::kValues)))
    DISKFARM_RETURN_IF_ERROR(IndexSomeChunks(database, batch, next));
  return absl::OkStatus();
}

// They meant nothing after a restart.
absl::Status DeleteSpills(Database& database, Database::Batch& batch) {
  std::string next = Key(Table::kSpills).WithName("");
  for (size_t found = kDeletionsInACommit; found == kDeletionsInACommit;) {
    found = 0;
    const std::string from = next;
    DISKFARM_RETURN_IF_ERROR(database.Scan(from, Key::After(Table::kSpills),
                                           [&](absl::string_view key, absl::string_view value) {
                                             batch.Delete(key, value.size());
                                             next = std::string(key);
                                             return ++found < kDeletionsInACommit;
                                           }));
    DISKFARM_RETURN_IF_ERROR(batch.Commit());
  }
  return absl::OkStatus();
}

// Turns one snapshot's copy of its unflushed writes into a log of its own, a write at a time.
//
// The copy is pieces: what durable changes had left of each write. A write with holes becomes one
// entry, and a durable one for each hole. So it draws as much from a seed as it did.
class UnflushedConverter {
 public:
  UnflushedConverter(Database& database, Database::Batch& batch, uint64_t snapshot,
                     const LayoutRecord& layout)
      : snapshot_(snapshot), layout_(layout), edit_(database, batch, no_ids_) {}

  absl::Status Run() {
    for (;;) {
      DISKFARM_ASSIGN_OR_RETURN(const Bytes header, Take(kOldPieceHeaderBytes));
      if (header.empty()) break;
      DISKFARM_RETURN_IF_ERROR(AddPiece(header));
    }
    if (parts_read_ == 0) return absl::OkStatus();
    DISKFARM_RETURN_IF_ERROR(EndWrite());
    layout_.unflushed = {log(), 0, entries_};
    edit_.batch().Put(Key(Table::kVolumes, {snapshot_}), layout_.Encode());
    for (uint64_t i = 0; i < parts_read_; ++i) edit_.batch().Delete(PartKey(i), kOldPartBytes);
    return edit_.Commit();
  }

 private:
  // No chunk has a snapshot's id, so that can serve as an origin.
  UniqueId log() const { return {snapshot_, 0}; }

  std::string PartKey(uint64_t part) const {
    std::string key = Key(Table::kUnflushed, {snapshot_}).WithName("");
    AppendBig(key, 4, part);
    return key;
  }

  // The next `count` bytes of the copy, or as many as it has.
  absl::StatusOr<Bytes> Take(size_t count) {
    Bytes taken;
    while (taken.size() < count) {
      if (used_of_part_ == part_.size()) {
        DISKFARM_ASSIGN_OR_RETURN(auto next, edit_.database().Find(PartKey(parts_read_)));
        if (!next) break;
        part_ = *std::move(next);
        used_of_part_ = 0;
        ++parts_read_;
      }
      const ByteView more = AsBytes(part_).subspan(used_of_part_, count - taken.size());
      Append(taken, more);
      used_of_part_ += more.size();
    }
    return taken;
  }

  absl::Status AddPiece(ByteView header) {
    if (header.size() < kOldPieceHeaderBytes) return Damaged("unflushed write");
    const uint64_t old_sequence = LoadBig(header, 0, 8);
    const Extent piece = {LoadBig(header, 8, 8), LoadBig(header, 16, 8)};
    if (old_sequence != std::exchange(old_sequence_, old_sequence))
      DISKFARM_RETURN_IF_ERROR(EndWrite());
    if (data_.empty()) extent_ = {piece.first, 0};
    if (!piece.FitsIn(layout_.geometry.blocks) || piece.blocks == 0 || piece.first < extent_.end())
      return Damaged("unflushed write");
    if (piece.first > extent_.end()) holes_.push_back({extent_.end(), piece.first - extent_.end()});

    const uint32_t block_size = layout_.geometry.block_size;
    DISKFARM_ASSIGN_OR_RETURN(const Bytes data, Take(piece.blocks * block_size));
    if (data.size() < piece.blocks * block_size) return Damaged("unflushed write");
    data_.resize((piece.first - extent_.first) * block_size);
    Append(data_, data);
    extent_ = extent_.Join(piece);
    return absl::OkStatus();
  }

  absl::Status EndWrite() {
    if (data_.empty()) return absl::OkStatus();
    const BlockFormat format = {layout_.geometry.block_size};
    const Change write = {.sequence = ++entries_,
                          .extent = extent_,
                          .data = std::make_shared<const Bytes>(std::exchange(data_, {})),
                          .first_value = log().Plus(values_)};
    values_ += CountValuesOf(format.SectorsOf(extent_));
    const std::vector<Extent> holes = std::exchange(holes_, {});
    // Storing it again would use up the room that each try on a nearly full disk has.
    DISKFARM_ASSIGN_OR_RETURN(const auto stored, edit_.database().Find(EntryKey(log(), entries_)));
    if (stored) {
      entries_ += holes.size();
      return absl::OkStatus();
    }
    StageEntry(edit_, log(), write, format);
    for (const Extent& hole : holes)
      StageEntry(edit_, log(), {.sequence = ++entries_, .extent = hole, .is_durable = true},
                 format);
    return edit_.Commit();
  }

  const uint64_t snapshot_;
  LayoutRecord layout_;
  IdSource no_ids_;  // All ids here follow from the snapshot's, so that a second try has the same.
  Edit edit_;
  std::string part_;
  size_t used_of_part_ = 0;
  uint64_t parts_read_ = 0;
  uint64_t entries_ = 0;
  uint64_t values_ = 0;
  // The write that is being put together.
  uint64_t old_sequence_ = 0;
  Extent extent_;
  Bytes data_;
  std::vector<Extent> holes_;
};

}  // namespace

absl::Status MigrateFromFormatOne(Database& database) {
  const std::unique_ptr<Database::Batch> batch = database.NewBatch();
  DISKFARM_ASSIGN_OR_RETURN(const OldVolumes volumes, ListVolumes(database));
  DISKFARM_RETURN_IF_ERROR(DeleteSpills(database, *batch));
  DISKFARM_RETURN_IF_ERROR(ConvertLayers(database, *batch, volumes));
  DISKFARM_RETURN_IF_ERROR(IndexChunks(database, *batch));
  for (const auto& [id, layout] : volumes)
    DISKFARM_RETURN_IF_ERROR(UnflushedConverter(database, *batch, id, layout).Run());
  return absl::OkStatus();
}

}  // namespace diskfarm::storage
