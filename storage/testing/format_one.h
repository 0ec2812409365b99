// Writes a small database of format 1, by its description in docs/design/storage.md.
#pragma once

#include "storage/kv/database.h"
#include "storage/kv/keys.h"
#include "storage/testing/model_disk.h"

namespace diskfarm::storage {

// A disk and its snapshot, both on a frozen root, in the order of their ids.
struct FormatOneFarm {
  static constexpr Geometry kGeometry = {512, 140'000};  // More pages than one commit converts.
  static constexpr uint32_t kLastStamp = 10;

  ModelDisk disk{kGeometry, 1 << 30};
  ModelDisk snapshot{kGeometry, 1 << 30};
};

inline FormatOneFarm WriteFormatOne(Database::Batch& batch) {
  enum : uint64_t { kDiskAndRoot = 1, kDiskTop = 2, kSnapshot = 3, kSnapshotTop = 4 };
  FormatOneFarm farm;
  const auto put_chunk = [&](uint64_t layer, uint64_t chunk, uint8_t bitmap, uint32_t stamp) {
    std::string value(1, static_cast<char>(bitmap));
    for (uint64_t i = 0; i < 8; ++i) {
      const Extent block = {chunk * 8 + i, 1};
      const bool is_mapped = (bitmap >> i & 1) != 0;
      if (is_mapped) value += std::string(AsText(StampedBlocks(block, stamp, 512)));
      farm.disk.ChangeDurably(block, is_mapped ? stamp : 0);
    }
    batch.Put(Key(Table::kValues, {layer, chunk}), value);
  };
  for (uint64_t chunk = 0; chunk < 17'400; chunk += chunk < 40 ? 1 : 16)
    put_chunk(kDiskAndRoot, chunk, chunk < 40 ? 0xFF : 0x20, 1);
  farm.snapshot = farm.disk;

  batch.Put(Key(Table::kLayers, {kDiskTop, 20, 300}), "");
  farm.disk.ChangeDurably({160, 2400}, 0);
  put_chunk(kDiskTop, 1, 0b1011'0110, 2);
  put_chunk(kDiskTop, 2, 0, 0);
  put_chunk(kDiskTop, 25, 0xFF, 3);

  // A durable write has made a hole in the second write, which also crosses a part.
  std::string unflushed;
  for (const auto& [sequence, piece] :
       {std::pair(4U, Extent{3, 9}), std::pair(5U, Extent{5, 20}), std::pair(5U, Extent{30, 200}),
        std::pair(9U, Extent{8, 2})}) {
    unflushed += EncodeNumbers({sequence, piece.first, piece.blocks});
    unflushed += std::string(AsText(StampedBlocks(piece, sequence, 512)));
  }
  farm.snapshot.ChangeInCache({3, 9}, 4);
  farm.snapshot.ChangeInCache({5, 225}, 5);
  farm.snapshot.ChangeDurably({25, 5}, 1);
  farm.snapshot.ChangeInCache({8, 2}, 9);
  for (size_t at = 0; at < unflushed.size(); at += 1 << 16) {
    std::string key = Key(Table::kUnflushed, {kSnapshot}).WithName("");
    AppendBig(key, 4, at >> 16);
    batch.Put(key, unflushed.substr(at, 1 << 16));
  }
  batch.Put(Key(Table::kSpills, {kDiskAndRoot, 7}).WithName(std::string(4, '\0')), "volatile");

  for (const auto& [volume, top] :
       {std::pair(kDiskAndRoot, kDiskTop), std::pair(kSnapshot, kSnapshotTop)}) {
    std::string layout = EncodeNumbers({top, FormatOneFarm::kGeometry.blocks});
    AppendBig(layout, 4, 512);
    AppendBig(layout, 4, 8);
    batch.Put(Key(Table::kVolumes, {volume}), layout);
    batch.Put(Key(Table::kLayers, {top}), EncodeNumbers({kDiskAndRoot}));
  }
  return farm;
}

}  // namespace diskfarm::storage
