// Debian's RocksDB is built for any processor, and computes the CRC32C of its log by table. The
// dynamic linker prefers this definition to the library's own, which gives the same values.
#include <isa-l/crc.h>

#include <algorithm>
#include <climits>
#include <cstddef>
#include <cstdint>

namespace rocksdb::crc32c {

uint32_t Extend(uint32_t crc, const char* data, size_t size) {
  auto* bytes = reinterpret_cast<unsigned char*>(const_cast<char*>(data));
  for (size_t step = 0; size > 0; bytes += step, size -= step) {
    step = std::min<size_t>(size, INT_MAX);
    crc = ~crc32_iscsi(bytes, static_cast<int>(step), ~crc);
  }
  return crc;
}

}  // namespace rocksdb::crc32c
