// For tests: the host's file system, which can fail, and can lose what was not synced.
#pragma once

#include <rocksdb/file_system.h>

#include <atomic>
#include <filesystem>
#include <fstream>
#include <map>
#include <mutex>

#include "base/random.h"

namespace diskfarm::storage {

class FaultyFileSystem final : public rocksdb::FileSystemWrapper {
 public:
  FaultyFileSystem() : FileSystemWrapper(rocksdb::FileSystem::Default()) {}

  // After `grace` more writes and syncs, every change fails with `error`. OK mends it.
  void FailAfter(uint64_t grace, rocksdb::IOStatus error) {
    const std::lock_guard lock(mutex_);
    grace_ = grace;
    error_ = std::move(error);
  }

  // Does to the files what a crash of the host could. One that is appended to goes back to its last
  // sync. One that is written in place, as a log is, keeps any of its later sectors. No file may be
  // open.
  void Crash(Random& random) {
    const double chance_of_loss = std::array{1.0, 0.5, 0.02}[random.Below(3)];
    for (const auto& [path, state] : std::exchange(unsynced_, {})) {
      if (!std::filesystem::exists(path)) continue;
      uint64_t size = state.synced_size;
      if (!state.old_sectors.empty()) {
        const uint64_t now = std::filesystem::file_size(path);
        size = now - random.Below(2) * random.Below(now - std::min(size, now) + 1);
      }
      std::fstream file(path, std::ios::in | std::ios::out | std::ios::binary);
      for (const auto& [sector, old] : state.old_sectors) {
        if (random.Chance(chance_of_loss)) file.seekp(Offset(sector * kSectorBytes)) << old;
      }
      file.close();
      std::filesystem::resize_file(path, size);
    }
  }

  std::atomic<uint64_t> free_bytes = UINT64_MAX;  // What it reports, and no limit.

  rocksdb::IOStatus GetFreeSpace(const std::string& /*path*/, const rocksdb::IOOptions& /*options*/,
                                 uint64_t* bytes, rocksdb::IODebugContext* /*debug*/) override {
    *bytes = free_bytes;
    return rocksdb::IOStatus::OK();
  }

  const char* Name() const override { return "FaultyFileSystem"; }

  rocksdb::IOStatus NewWritableFile(const std::string& path, const rocksdb::FileOptions& options,
                                    std::unique_ptr<rocksdb::FSWritableFile>* file,
                                    rocksdb::IODebugContext* debug) override {
    return Change([&] {
      unsynced_[path] = {};
      return Wrap<AppendedFile>(target()->NewWritableFile(path, options, file, debug), path, *file);
    });
  }

  rocksdb::IOStatus ReopenWritableFile(const std::string& path, const rocksdb::FileOptions& options,
                                       std::unique_ptr<rocksdb::FSWritableFile>* file,
                                       rocksdb::IODebugContext* debug) override {
    return Change([&] {
      return Wrap<AppendedFile>(target()->ReopenWritableFile(path, options, file, debug), path,
                                *file);
    });
  }

  rocksdb::IOStatus NewRandomRWFile(const std::string& path, const rocksdb::FileOptions& options,
                                    std::unique_ptr<rocksdb::FSRandomRWFile>* file,
                                    rocksdb::IODebugContext* debug) override {
    return Wrap<OverwrittenFile>(target()->NewRandomRWFile(path, options, file, debug), path,
                                 *file);
  }

  rocksdb::IOStatus RenameFile(const std::string& from, const std::string& to,
                               const rocksdb::IOOptions& options,
                               rocksdb::IODebugContext* debug) override {
    return Change([&] {
      unsynced_.erase(to);
      if (const auto moved = unsynced_.extract(from)) unsynced_[to] = moved.mapped();
      return target()->RenameFile(from, to, options, debug);
    });
  }

 private:
  using Offset = std::streamoff;
  static constexpr uint64_t kSectorBytes = 512;

  struct Unsynced {
    uint64_t synced_size = 0;
    std::map<uint64_t, std::string> old_sectors;
  };

  class AppendedFile final : public rocksdb::FSWritableFileOwnerWrapper {
   public:
    AppendedFile(FaultyFileSystem& system, std::string path,
                 std::unique_ptr<rocksdb::FSWritableFile> real)
        : FSWritableFileOwnerWrapper(std::move(real)), system_(system), path_(std::move(path)) {}

    rocksdb::IOStatus Append(const rocksdb::Slice& data, const rocksdb::IOOptions& options,
                             rocksdb::IODebugContext* debug) override {
      return system_.Change([&] { return target()->Append(data, options, debug); });
    }
    rocksdb::IOStatus Append(const rocksdb::Slice& data, const rocksdb::IOOptions& options,
                             const rocksdb::DataVerificationInfo& /*checksum*/,
                             rocksdb::IODebugContext* debug) override {
      return Append(data, options, debug);
    }
    rocksdb::IOStatus Sync(const rocksdb::IOOptions& /*options*/,
                           rocksdb::IODebugContext* /*debug*/) override {
      return system_.NoteSynced(path_);
    }
    rocksdb::IOStatus Fsync(const rocksdb::IOOptions& options,
                            rocksdb::IODebugContext* debug) override {
      return Sync(options, debug);
    }

   private:
    FaultyFileSystem& system_;
    const std::string path_;
  };

  class OverwrittenFile final : public rocksdb::FSRandomRWFileOwnerWrapper {
   public:
    OverwrittenFile(FaultyFileSystem& system, std::string path,
                    std::unique_ptr<rocksdb::FSRandomRWFile> real)
        : FSRandomRWFileOwnerWrapper(std::move(real)), system_(system), path_(std::move(path)) {}

    rocksdb::IOStatus Write(uint64_t offset, const rocksdb::Slice& data,
                            const rocksdb::IOOptions& options,
                            rocksdb::IODebugContext* debug) override {
      return system_.Change([&] {
        for (uint64_t at = offset - offset % kSectorBytes; at < offset + data.size();
             at += kSectorBytes) {
          const auto [old, is_new] = system_.unsynced_[path_].old_sectors.try_emplace(
              at / kSectorBytes, kSectorBytes, '\0');
          rocksdb::Slice read;
          if (is_new)
            target()
                ->Read(at, kSectorBytes, options, &read, old->second.data(), debug)
                .PermitUncheckedError();
        }
        return target()->Write(offset, data, options, debug);
      });
    }
    rocksdb::IOStatus Sync(const rocksdb::IOOptions& /*options*/,
                           rocksdb::IODebugContext* /*debug*/) override {
      return system_.NoteSynced(path_);
    }

   private:
    FaultyFileSystem& system_;
    const std::string path_;
  };

  template <typename Wrapper, typename File>
  rocksdb::IOStatus Wrap(rocksdb::IOStatus opened, const std::string& path,
                         std::unique_ptr<File>& file) {
    if (opened.ok()) file = std::make_unique<Wrapper>(*this, path, std::move(file));
    return opened;
  }

  rocksdb::IOStatus NoteSynced(const std::string& path) {
    return Change([&] {
      std::error_code deleted;
      unsynced_[path] = {std::filesystem::file_size(path, deleted)};
      return rocksdb::IOStatus::OK();
    });
  }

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
  std::map<std::string, Unsynced> unsynced_;
};

}  // namespace diskfarm::storage
