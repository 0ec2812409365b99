#include "storage/kv/space_limit.h"

#include <algorithm>
#include <map>

#include "base/mutex.h"

namespace diskfarm::storage {
namespace {

using rocksdb::FileOptions;
using rocksdb::IODebugContext;
using rocksdb::IOOptions;
using rocksdb::IOStatus;
using rocksdb::Slice;

constexpr uint64_t kHostBlockBytes = 4096;

uint64_t InWholeBlocks(uint64_t bytes) {
  return (bytes + kHostBlockBytes - 1) / kHostBlockBytes * kHostBlockBytes;
}

// RocksDB spells the folder in more than one way.
std::string NameOf(const std::string& path) { return path.substr(path.rfind('/') + 1); }

std::map<std::string, uint64_t> SizesIn(rocksdb::FileSystem& host, const std::string& folder) {
  std::vector<rocksdb::FileAttributes> files;  // A new folder has none.
  host.GetChildrenFileAttributes(folder, {}, &files, nullptr).PermitUncheckedError();
  std::map<std::string, uint64_t> sizes;
  for (const rocksdb::FileAttributes& file : files)
    sizes[file.name] = InWholeBlocks(file.size_bytes);
  return sizes;
}

uint64_t Total(const std::map<std::string, uint64_t>& sizes) {
  uint64_t total = 0;
  for (const auto& [name, bytes] : sizes) total += bytes;
  return total;
}

// The sizes of the folder's files, by name. Thread-safe.
class Ledger {
 public:
  Ledger(std::map<std::string, uint64_t> sizes, uint64_t limit)
      : limit_(limit), sizes_(std::move(sizes)), taken_(Total(sizes_)) {}

  uint64_t Left() const {
    const MutexLock lock(mutex_);
    return limit_ - std::min(taken_, limit_);
  }

  // Comes before a write that ends at `end`.
  IOStatus Grow(const std::string& name, uint64_t end) {
    const MutexLock lock(mutex_);
    uint64_t& size = sizes_[name];
    const uint64_t added = std::max(InWholeBlocks(end), size) - size;
    if (added > 0 && taken_ + added > limit_) return IOStatus::NoSpace("the farm's space is full");
    size += added;
    taken_ += added;
    return IOStatus::OK();
  }

  void Remove(const std::string& name) {
    const MutexLock lock(mutex_);
    if (const auto entry = sizes_.extract(name)) taken_ -= entry.mapped();
  }

  void Rename(const std::string& from, const std::string& to) {
    Remove(to);
    const MutexLock lock(mutex_);
    if (const auto entry = sizes_.extract(from)) sizes_[to] = entry.mapped();
  }

 private:
  const uint64_t limit_;
  mutable Mutex mutex_;
  std::map<std::string, uint64_t> sizes_ ABSL_GUARDED_BY(mutex_);
  uint64_t taken_ ABSL_GUARDED_BY(mutex_);
};

class AppendedFile final : public rocksdb::FSWritableFileOwnerWrapper {
 public:
  AppendedFile(std::unique_ptr<rocksdb::FSWritableFile> file, Ledger& ledger, std::string name)
      : FSWritableFileOwnerWrapper(std::move(file)), ledger_(ledger), name_(std::move(name)) {}

  IOStatus Append(const Slice& data, const IOOptions& options, IODebugContext* debug) override {
    const IOStatus room = ledger_.Grow(name_, GetFileSize(options, debug) + data.size());
    return room.ok() ? target()->Append(data, options, debug) : room;
  }
  IOStatus Append(const Slice& data, const IOOptions& options,
                  const rocksdb::DataVerificationInfo& /*checksum*/,
                  IODebugContext* debug) override {
    return Append(data, options, debug);
  }

 private:
  Ledger& ledger_;
  const std::string name_;
};

class OverwrittenFile final : public rocksdb::FSRandomRWFileOwnerWrapper {
 public:
  OverwrittenFile(std::unique_ptr<rocksdb::FSRandomRWFile> file, Ledger& ledger, std::string name)
      : FSRandomRWFileOwnerWrapper(std::move(file)), ledger_(ledger), name_(std::move(name)) {}

  IOStatus Write(uint64_t offset, const Slice& data, const IOOptions& options,
                 IODebugContext* debug) override {
    const IOStatus room = ledger_.Grow(name_, offset + data.size());
    return room.ok() ? FSRandomRWFileOwnerWrapper::Write(offset, data, options, debug) : room;
  }

 private:
  Ledger& ledger_;
  const std::string name_;
};

class LimitedFileSystem final : public rocksdb::FileSystemWrapper {
 public:
  LimitedFileSystem(const std::shared_ptr<rocksdb::FileSystem>& host, const std::string& folder,
                    uint64_t limit)
      : FileSystemWrapper(host), ledger_(SizesIn(*host, folder), limit) {}

  const char* Name() const override { return "LimitedFileSystem"; }

  IOStatus NewWritableFile(const std::string& path, const FileOptions& options,
                           std::unique_ptr<rocksdb::FSWritableFile>* file,
                           IODebugContext* debug) override {
    const IOStatus opened = target()->NewWritableFile(path, options, file, debug);
    if (opened.ok()) ledger_.Remove(NameOf(path));
    return Count<AppendedFile>(opened, path, *file);
  }
  IOStatus ReopenWritableFile(const std::string& path, const FileOptions& options,
                              std::unique_ptr<rocksdb::FSWritableFile>* file,
                              IODebugContext* debug) override {
    return Count<AppendedFile>(target()->ReopenWritableFile(path, options, file, debug), path,
                               *file);
  }
  IOStatus NewRandomRWFile(const std::string& path, const FileOptions& options,
                           std::unique_ptr<rocksdb::FSRandomRWFile>* file,
                           IODebugContext* debug) override {
    return Count<OverwrittenFile>(target()->NewRandomRWFile(path, options, file, debug), path,
                                  *file);
  }

  IOStatus DeleteFile(const std::string& path, const IOOptions& options,
                      IODebugContext* debug) override {
    IOStatus status = target()->DeleteFile(path, options, debug);
    if (status.ok()) ledger_.Remove(NameOf(path));
    return status;
  }
  IOStatus RenameFile(const std::string& from, const std::string& to, const IOOptions& options,
                      IODebugContext* debug) override {
    IOStatus status = target()->RenameFile(from, to, options, debug);
    if (status.ok()) ledger_.Rename(NameOf(from), NameOf(to));
    return status;
  }

  IOStatus GetFreeSpace(const std::string& path, const IOOptions& options, uint64_t* bytes,
                        IODebugContext* debug) override {
    if (!target()->GetFreeSpace(path, options, bytes, debug).ok()) *bytes = UINT64_MAX;
    *bytes = std::min(*bytes, ledger_.Left());
    return IOStatus::OK();
  }

 private:
  template <typename Counted, typename File>
  IOStatus Count(IOStatus opened, const std::string& path, std::unique_ptr<File>& file) {
    if (opened.ok()) file = std::make_unique<Counted>(std::move(file), ledger_, NameOf(path));
    return opened;
  }

  Ledger ledger_;
};

}  // namespace

std::shared_ptr<rocksdb::FileSystem> WithSpaceLimit(
    const std::shared_ptr<rocksdb::FileSystem>& host, const std::string& folder, uint64_t limit) {
  return std::make_shared<LimitedFileSystem>(host, folder, limit);
}

uint64_t SpaceTakenBy(rocksdb::FileSystem& host, const std::string& folder) {
  return Total(SizesIn(host, folder));
}

}  // namespace diskfarm::storage
