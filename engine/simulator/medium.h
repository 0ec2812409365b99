#pragma once

#include <algorithm>
#include <optional>
#include <vector>

#include "engine/simulator/plan.h"

namespace diskfarm::engine::simulator {

// The model's blocks: what each holds, and what a power cut may turn it back to.
class Medium {
 public:
  static constexpr Extent kAll = {0, kGeometry.blocks};

  // The number of the latest write.
  uint64_t version() const { return version_; }

  Bytes Read(Extent extent) const {
    Bytes data;
    data.reserve(extent.blocks * kSize);
    for (Lba lba = extent.first; lba < extent.end(); ++lba) Append(data, blocks_[lba].back().data);
    return data;
  }

  void Write(Lba first, ByteView data) {
    ++version_;
    for (size_t block = 0; block < data.size() / kSize; ++block)
      blocks_[first + block].push_back({version_, ToBytes(data.subspan(block * kSize, kSize))});
  }

  // An initiator has been told that `extent` is durable as far as the write numbered `version`.
  void Promise(Extent extent, uint64_t version) {
    for (Lba lba = extent.first; lba < extent.end(); ++lba) {
      History& history = blocks_[lba];
      const auto newer = std::find_if(history.begin() + 1, history.end(),
                                      [&](const Value& it) { return it.version > version; });
      history.erase(history.begin(), newer - 1);
    }
  }

  // Takes on what a power cut has left, or returns a block that breaks a promise.
  std::optional<Lba> Recover(ByteView left) {
    for (Lba lba = 0; lba < kGeometry.blocks; ++lba) {
      const ByteView data = left.subspan(lba * kSize, kSize);
      History& history = blocks_[lba];
      if (std::none_of(history.begin(), history.end(),
                       [&](const Value& it) { return it.data == data; }))
        return lba;
      history = {{0, ToBytes(data)}};
    }
    return std::nullopt;
  }

 private:
  static constexpr size_t kSize = kGeometry.block_size;

  struct Value {
    uint64_t version;
    Bytes data;
  };
  // The value last promised, then all later ones.
  using History = std::vector<Value>;

  uint64_t version_ = 0;
  std::vector<History> blocks_ = std::vector<History>(kGeometry.blocks, {{0, Bytes(kSize)}});
};

}  // namespace diskfarm::engine::simulator
