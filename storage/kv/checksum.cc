#include "storage/kv/checksum.h"

#include <isa-l/crc.h>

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

}  // namespace diskfarm::storage

// Debian's RocksDB is built for any processor, and computes the CRC32C of its logs and blobs by
// table. The dynamic linker prefers this definition to the library's own, which gives the same
// values.
namespace rocksdb::crc32c {

uint32_t Extend(uint32_t crc, const char* data, size_t size) {
  return diskfarm::storage::Crc32c(crc, diskfarm::AsBytes({data, size}));
}

}  // namespace rocksdb::crc32c
