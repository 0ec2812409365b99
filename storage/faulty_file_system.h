// For tests: the host's file system, which can fail, and can lose what was not synced.
#pragma once

#include <rocksdb/file_system.h>

#include <filesystem>
#include <map>
#include <mutex>

namespace diskfarm::storage {

class FaultyFileSystem final : public rocksdb::FileSystemWrapper {
 public:
  FaultyFileSystem() : FileSystemWrapper(rocksdb::FileSystem::Default()) {}

  // After `grace` more appends and syncs, every change fails with `error`. OK mends it.
  void FailAfter(uint64_t grace, rocksdb::IOStatus error) {
    const std::lock_guard lock(mutex_);
    grace_ = grace;
    error_ = std::move(error);
  }

  // Cuts each file back to what was synced, as a crash of the host could. No file may be open.
  void DropUnsynced() {
    for (const auto& [path, size] : std::exchange(synced_, {})) {
      if (std::filesystem::exists(path)) std::filesystem::resize_file(path, size);
    }
  }

  const char* Name() const override { return "FaultyFileSystem"; }

  rocksdb::IOStatus NewWritableFile(const std::string& path, const rocksdb::FileOptions& options,
                                    std::unique_ptr<rocksdb::FSWritableFile>* file,
                                    rocksdb::IODebugContext* debug) override {
    return Change([&] {
      rocksdb::IOStatus status = target()->NewWritableFile(path, options, file, debug);
      if (status.ok()) *file = std::make_unique<File>(*this, path, std::move(*file));
      synced_[path] = 0;
      return status;
    });
  }

  rocksdb::IOStatus RenameFile(const std::string& from, const std::string& to,
                               const rocksdb::IOOptions& options,
                               rocksdb::IODebugContext* debug) override {
    return Change([&] {
      if (const auto moved = synced_.extract(from)) synced_[to] = moved.mapped();
      return target()->RenameFile(from, to, options, debug);
    });
  }

 private:
  class File final : public rocksdb::FSWritableFileOwnerWrapper {
   public:
    File(FaultyFileSystem& system, std::string path, std::unique_ptr<rocksdb::FSWritableFile> real)
        : FSWritableFileOwnerWrapper(std::move(real)), system_(system), path_(std::move(path)) {}

    rocksdb::IOStatus Append(const rocksdb::Slice& data, const rocksdb::IOOptions& options,
                             rocksdb::IODebugContext* debug) override {
      return system_.Change([&] {
        size_ += data.size();
        return target()->Append(data, options, debug);
      });
    }
    rocksdb::IOStatus Append(const rocksdb::Slice& data, const rocksdb::IOOptions& options,
                             const rocksdb::DataVerificationInfo& /*checksum*/,
                             rocksdb::IODebugContext* debug) override {
      return Append(data, options, debug);
    }
    rocksdb::IOStatus Sync(const rocksdb::IOOptions& /*options*/,
                           rocksdb::IODebugContext* /*debug*/) override {
      return system_.Change([&] {
        system_.synced_[path_] = size_;
        return rocksdb::IOStatus::OK();
      });
    }
    rocksdb::IOStatus Fsync(const rocksdb::IOOptions& options,
                            rocksdb::IODebugContext* debug) override {
      return Sync(options, debug);
    }

   private:
    FaultyFileSystem& system_;
    const std::string path_;
    uint64_t size_ = 0;
  };

  template <typename Work>
  rocksdb::IOStatus Change(Work work) {
    const std::lock_guard lock(mutex_);
    if (grace_ == 0 && !error_.ok()) return error_;
    if (grace_ > 0) --grace_;
    return work();
  }

  std::mutex mutex_;
  uint64_t grace_ = 0;
  rocksdb::IOStatus error_;
  std::map<std::string, uint64_t> synced_;
};

}  // namespace diskfarm::storage
