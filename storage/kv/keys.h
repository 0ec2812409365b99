// The database's keys, as in docs/design/storage.md. Stored data depends on every byte here.
#pragma once

#include <array>
#include <compare>
#include <cstdint>
#include <initializer_list>
#include <string>

#include "base/bytes.h"
#include "base/require.h"

namespace diskfarm::storage {

// The first byte of a key, and the numbers that follow it.
enum class Table : char {
  kAccounts = 'a',   // The tenant's number.
  kValues = 'c',     // Origin, number.
  kEntries = 'e',    // The log's origin and number, sequence number.
  kHidden = 'h',     // Layer, first sector.
  kHistories = 'j',  // History, part.
  kMarks = 'k',      // Volume, block.
  kLayers = 'l',     // Layer.
  kPages = 'm',      // Layer, page.
  kCounts = 'n',     // The value's origin and number.
  kOrigin = 'o',     // None.
  kStates = 'p',     // Layer.
  kRecords = 'r',    // None, but the record's name.
  kVolumes = 'v',    // Volume, and the record's name; the empty name has its layout.
  kProgress = 'g',   // None. Only during a migration.
  kSpills = 's',     // Only in format 1: volume, sequence number, part.
  kUnflushed = 'u'   // Only in format 1: volume, part.
};

// Names a value or a log, and is never used again. Each opening of a store has its own origin.
struct UniqueId {
  uint64_t origin = 0;
  uint64_t number = 0;

  UniqueId Plus(uint64_t more) const { return {origin, number + more}; }
  // NOLINTNEXTLINE(modernize-use-nullptr): clang-tidy 14 sees the 0 that this compares with.
  auto operator<=>(const UniqueId&) const = default;
};

// A table's byte and up to three numbers. With fewer numbers than its table's keys have, it sorts
// before all the keys that begin so.
class Key {
 public:
  explicit Key(Table table, std::initializer_list<uint64_t> numbers = {}) {
    bytes_[0] = static_cast<char>(table);
    for (const uint64_t number : numbers) {
      StoreBig(bytes_, size_, 8, number);
      size_ += 8;
    }
  }
  Key(Table table, UniqueId id) : Key(table, {id.origin, id.number}) {}

  // Sorts after all keys of `table`.
  static Key After(Table table) { return Key(static_cast<Table>(static_cast<char>(table) + 1)); }
  static constexpr size_t SizeWith(size_t numbers) { return 1 + 8 * numbers; }
  // The caller has checked the size of `key`.
  static uint64_t NumberIn(absl::string_view key, size_t index) {
    return LoadBig(AsBytes(key), SizeWith(index), 8);
  }

  // NOLINTNEXTLINE(google-explicit-constructor): a key is passed wherever its bytes are wanted.
  operator absl::string_view() const { return {bytes_.data(), size_}; }
  std::string WithName(absl::string_view name) const {
    return std::string(bytes_.data(), size_).append(name.data(), name.size());
  }

 private:
  std::array<char, 25> bytes_{};
  size_t size_ = 1;
};

// A value that is some numbers.
inline std::string EncodeNumbers(std::initializer_list<uint64_t> numbers) {
  std::string stored;
  for (const uint64_t number : numbers) AppendBig(stored, 8, number);
  return stored;
}

// Returns false if `stored` has not as many.
inline bool DecodeNumbers(absl::string_view stored, std::initializer_list<uint64_t*> numbers) {
  if (stored.size() != 8 * numbers.size()) return false;
  for (uint64_t* number : numbers) {
    *number = LoadBig(AsBytes(stored), 0, 8);
    stored.remove_prefix(8);
  }
  return true;
}

}  // namespace diskfarm::storage
