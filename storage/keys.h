// The database's keys, as docs/storage.md describes them. Stored data depends on every byte here.
#pragma once

#include <array>
#include <cstdint>
#include <string>

#include "storage/bytes.h"

namespace diskfarm::storage {

inline constexpr char kChunkPrefix = 'c';
inline constexpr char kVolumePrefix = 'v';

// 'c', layer, chunk index.
class ChunkKey {
 public:
  ChunkKey(uint64_t layer, uint64_t chunk) {
    bytes_[0] = kChunkPrefix;
    StoreBig(bytes_, 1, 8, layer);
    StoreBig(bytes_, 9, 8, chunk);
  }
  static uint64_t ChunkOf(absl::string_view key) { return LoadBig(AsBytes(key), 9, 8); }

  absl::string_view view() const { return {bytes_.data(), bytes_.size()}; }

 private:
  std::array<char, 17> bytes_{};
};

// 'v', volume id, then the record's name. The empty name holds the volume's layout.
inline constexpr size_t kVolumeKeyBytes = 9;
inline std::string VolumeKey(uint64_t volume, absl::string_view record = "") {
  std::string key(1, kVolumePrefix);
  AppendBig(key, 8, volume);
  return key.append(record.data(), record.size());
}

}  // namespace diskfarm::storage
