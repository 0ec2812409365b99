#pragma once

#include <cstdint>

#include "base/bytes.h"

namespace diskfarm::storage {

// The CRC32C of `more` after bytes whose CRC32C is `so_far`, which is zero for none.
uint32_t Crc32c(uint32_t so_far, ByteView more);

// Whether these four bytes of one of RocksDB's files stand for that CRC32C.
bool IsStoredChecksum(ByteView stored, uint32_t crc);

}  // namespace diskfarm::storage
