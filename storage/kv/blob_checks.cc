#include "storage/kv/blob_checks.h"

#include <algorithm>

#include "base/require.h"
#include "storage/kv/checksum.h"

namespace diskfarm::storage {
namespace {

// The lengths of the key and the blob (8 each), an expiry (8), and the checksums of those and of
// the rest (4 each). Then come the key and the blob.
constexpr size_t kRecordHeaderBytes = 32;
constexpr size_t kRecordChecksumBytes = 4;

thread_local BlobChecks* blob_checks = nullptr;

}  // namespace

BlobChecks::BlobChecks(absl::Span<const absl::string_view> keys) : keys_(keys) {
  Require(blob_checks == nullptr && !keys.empty(), "a thread makes one lookup at a time");
  blob_checks = this;
}

BlobChecks::~BlobChecks() { blob_checks = nullptr; }

BlobChecks* BlobChecks::Current() { return blob_checks; }

size_t BlobChecks::head_bytes() const { return kRecordHeaderBytes + keys_.front().size(); }

bool BlobChecks::IsIntact(ByteView head, ByteView blob) const {
  const ByteView key = head.subspan(kRecordHeaderBytes);
  return std::binary_search(keys_.begin(), keys_.end(), AsText(key)) &&
         IsStoredChecksum(
             head.subspan(kRecordHeaderBytes - kRecordChecksumBytes, kRecordChecksumBytes),
             Crc32c(Crc32c(0, key), blob));
}

}  // namespace diskfarm::storage
