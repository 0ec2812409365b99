// Debian's RocksDB is built for any processor, and so computes a blob's CRC32C by table. That takes
// longer than all the rest of a read. So a lookup first runs with RocksDB's checks off, while the
// file system makes them. Whatever that cannot vouch for is looked up again in the usual way.
#pragma once

#include "absl/strings/string_view.h"
#include "absl/types/span.h"
#include "base/bytes.h"

namespace diskfarm::storage {

// While this lives, its thread reads nothing from RocksDB's files but intact blobs of these keys.
// What RocksDB has in memory, it has checked.
class BlobChecks {
 public:
  // The keys are sorted, and must outlive it.
  explicit BlobChecks(absl::Span<const absl::string_view> keys);
  BlobChecks(const BlobChecks&) = delete;
  BlobChecks& operator=(const BlobChecks&) = delete;
  ~BlobChecks();

  // The one of this thread, or null.
  static BlobChecks* Current();

  // How much of its record lies before a blob in the file.
  size_t head_bytes() const;
  bool IsIntact(ByteView head, ByteView blob) const;

  // Whether a read was refused. RocksDB may have taken that for any error, or for none.
  bool has_refused = false;

 private:
  const absl::Span<const absl::string_view> keys_;
};

}  // namespace diskfarm::storage
