#include "storage/kv/prompt_reads.h"

#include <fcntl.h>
#include <sys/uio.h>
#include <unistd.h>

#include <array>
#include <cerrno>
#include <system_error>

#include "absl/container/inlined_vector.h"
#include "base/require.h"
#include "storage/kv/blob_checks.h"

namespace diskfarm::storage {
namespace {

thread_local PromptReads* prompt_reads = nullptr;

rocksdb::IOStatus RefuseToWait() {
  prompt_reads->would_have_waited = true;
  return rocksdb::IOStatus::IOError("the read would wait");
}

rocksdb::IOStatus ErrorOn(const std::string& path) {
  const int error = errno;
  const std::string cause = std::generic_category().message(error);
  return error == ENOENT ? rocksdb::IOStatus::PathNotFound(path, cause)
                         : rocksdb::IOStatus::IOError(path, cause);
}

// A table or a blob file. RocksDB's own class does not give out its descriptor.
class PromptFile final : public rocksdb::FSRandomAccessFile {
 public:
  PromptFile(std::string path, int descriptor) : path_(std::move(path)), descriptor_(descriptor) {}
  ~PromptFile() override { close(descriptor_); }

  rocksdb::IOStatus Read(uint64_t offset, size_t bytes, const rocksdb::IOOptions& /*options*/,
                         rocksdb::Slice* result, char* scratch,
                         rocksdb::IODebugContext* /*debug*/) const override {
    *result = {scratch, 0};
    if (BlobChecks* const checks = BlobChecks::Current()) {
      if (!ReadIntactBlob(*checks, offset, {scratch, bytes})) {
        checks->has_refused = true;
        return rocksdb::IOStatus::IOError("the read would not be checked");
      }
      *result = {scratch, bytes};
      return rocksdb::IOStatus::OK();
    }
    size_t done = 0;
    while (done < bytes) {
      const iovec rest = {scratch + done, bytes - done};
      const ssize_t got = preadv2(descriptor_, &rest, 1, static_cast<off_t>(offset + done),
                                  prompt_reads != nullptr ? RWF_NOWAIT : 0);
      // Some file systems lack the flag, and some kernels give zero for EAGAIN.
      if (got <= 0 && prompt_reads != nullptr) return RefuseToWait();
      if (got < 0 && errno != EINTR) return ErrorOn(path_);
      if (got == 0) break;
      if (got > 0) done += got;
    }
    *result = {scratch, done};
    return rocksdb::IOStatus::OK();
  }

 private:
  bool ReadIntactBlob(const BlobChecks& checks, uint64_t offset, iovec blob) const {
    absl::InlinedVector<uint8_t, 64> head(checks.head_bytes());
    if (!path_.ends_with(".blob") || offset < head.size()) return false;
    const std::array<iovec, 2> parts = {iovec{head.data(), head.size()}, blob};
    const ssize_t got =
        preadv2(descriptor_, parts.data(), parts.size(), static_cast<off_t>(offset - head.size()),
                prompt_reads != nullptr ? RWF_NOWAIT : 0);
    return got == static_cast<ssize_t>(head.size() + blob.iov_len) &&
           checks.IsIntact(head, {static_cast<const uint8_t*>(blob.iov_base), blob.iov_len});
  }

  const std::string path_;
  const int descriptor_;
};

class PromptFileSystem final : public rocksdb::FileSystemWrapper {
 public:
  using FileSystemWrapper::FileSystemWrapper;

  const char* Name() const override { return "PromptFileSystem"; }

  rocksdb::IOStatus NewRandomAccessFile(const std::string& path,
                                        const rocksdb::FileOptions& /*options*/,
                                        std::unique_ptr<rocksdb::FSRandomAccessFile>* file,
                                        rocksdb::IODebugContext* /*debug*/) override {
    if (prompt_reads != nullptr) return RefuseToWait();
    const int descriptor = open(path.c_str(), O_RDONLY | O_CLOEXEC);
    if (descriptor < 0) return ErrorOn(path);
    *file = std::make_unique<PromptFile>(path, descriptor);
    return rocksdb::IOStatus::OK();
  }
};

}  // namespace

PromptReads::PromptReads() {
  Require(prompt_reads == nullptr, "a thread makes one read at a time");
  prompt_reads = this;
}

PromptReads::~PromptReads() { prompt_reads = nullptr; }

std::shared_ptr<rocksdb::FileSystem> WithPromptReads(
    const std::shared_ptr<rocksdb::FileSystem>& host) {
  return std::make_shared<PromptFileSystem>(host);
}

}  // namespace diskfarm::storage
