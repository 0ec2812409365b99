// Byte buffers, and the big-endian fields in them.
#pragma once

#include <algorithm>
#include <cstddef>
#include <cstdint>
#include <vector>

#include "absl/strings/string_view.h"
#include "absl/types/span.h"
#include "base/require.h"

namespace diskfarm {

using Bytes = std::vector<uint8_t>;
using ByteView = absl::Span<const uint8_t>;

inline ByteView AsBytes(absl::string_view text) {
  return {reinterpret_cast<const uint8_t*>(text.data()), text.size()};
}

inline absl::string_view AsText(ByteView bytes) {
  return {reinterpret_cast<const char*>(bytes.data()), bytes.size()};
}

inline Bytes ToBytes(ByteView bytes) { return {bytes.begin(), bytes.end()}; }

inline void Append(Bytes& to, ByteView more) { to.insert(to.end(), more.begin(), more.end()); }

// Reads the big-endian field of `width` bytes at `offset`.
inline uint64_t LoadBig(ByteView bytes, size_t offset, size_t width) {
  Require(offset + width <= bytes.size(), "a field is read inside its buffer");
  uint64_t value = 0;
  for (size_t i = 0; i < width; ++i) value = value << 8 | bytes[offset + i];
  return value;
}

// The same for a little-endian one, as RocksDB's files have.
inline uint64_t LoadLittle(ByteView bytes, size_t offset, size_t width) {
  Require(offset + width <= bytes.size(), "a field is read inside its buffer");
  uint64_t value = 0;
  for (size_t i = width; i-- > 0;) value = value << 8 | bytes[offset + i];
  return value;
}

// Writes the low `width` bytes of `value` at `offset`, most significant first.
template <typename Buffer>
void StoreBig(Buffer& bytes, size_t offset, size_t width, uint64_t value) {
  Require(offset + width <= bytes.size(), "a field is written inside its buffer");
  for (size_t i = width; i-- > 0; value >>= 8) {
    bytes[offset + i] = static_cast<typename Buffer::value_type>(value);
  }
}

template <typename Buffer>
void AppendBig(Buffer& bytes, size_t width, uint64_t value) {
  bytes.resize(bytes.size() + width);
  StoreBig(bytes, bytes.size() - width, width, value);
}

inline bool IsAllZero(ByteView bytes) {
  return std::all_of(bytes.begin(), bytes.end(), [](uint8_t byte) { return byte == 0; });
}

}  // namespace diskfarm
