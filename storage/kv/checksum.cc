#include "storage/kv/checksum.h"

#include <isa-l/crc.h>

#include <bit>
#include <climits>

namespace diskfarm::storage {

uint32_t Crc32c(uint32_t so_far, ByteView more) {
  while (!more.empty()) {
    const ByteView step = more.subspan(0, INT_MAX);
    so_far =
        ~crc32_iscsi(const_cast<uint8_t*>(step.data()), static_cast<int>(step.size()), ~so_far);
    more.remove_prefix(step.size());
  }
  return so_far;
}

bool IsStoredChecksum(ByteView stored, uint32_t crc) {
  const uint32_t masked = std::rotr(crc, 15) + 0xa282ead8;
  return LoadLittle(stored, 0, 4) == masked;
}

}  // namespace diskfarm::storage
