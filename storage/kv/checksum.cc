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

// It is masked, and has its lowest byte first.
bool IsStoredChecksum(ByteView stored, uint32_t crc) {
  uint32_t masked = std::rotr(crc, 15) + 0xa282ead8;
  for (const uint8_t byte : stored) {
    if (byte != (masked & 0xFF)) return false;
    masked >>= 8;
  }
  return true;
}

}  // namespace diskfarm::storage
