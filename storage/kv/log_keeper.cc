#include "storage/kv/log_keeper.h"

#include <algorithm>

#include "absl/strings/numbers.h"
#include "absl/strings/str_cat.h"
#include "absl/strings/strip.h"
#include "storage/kv/checksum.h"
#include "storage/kv/keys.h"
#include "storage/kv/log_file.h"

namespace diskfarm::storage {
namespace {

// Syncing the note each time would double a flush's cost. One that lags only vouches for less.
constexpr uint64_t kNotesBetweenSyncs = 128;

// Nothing if `path` is no log's.
std::optional<uint64_t> LogNumberOf(absl::string_view path) {
  absl::string_view name = path.substr(path.rfind('/') + 1);
  uint64_t number = 0;
  if (!absl::ConsumeSuffix(&name, ".log") || !absl::SimpleAtoi(name, &number)) return std::nullopt;
  return number;
}

uint64_t ChecksumOf(LogPosition position) {
  return Crc32c(0, AsBytes(EncodeNumbers({position.log, position.bytes})));
}

// The first bytes of a file.
class LeadingBytes final : public rocksdb::FSSequentialFileOwnerWrapper {
 public:
  LeadingBytes(std::unique_ptr<rocksdb::FSSequentialFile> whole, uint64_t bytes)
      : FSSequentialFileOwnerWrapper(std::move(whole)), left_(bytes) {}

  rocksdb::IOStatus Read(size_t bytes, const rocksdb::IOOptions& options, rocksdb::Slice* result,
                         char* scratch, rocksdb::IODebugContext* debug) override {
    rocksdb::IOStatus status =
        target()->Read(std::min<uint64_t>(bytes, left_), options, result, scratch, debug);
    if (status.ok()) left_ -= result->size();
    return status;
  }

 private:
  uint64_t left_;
};

}  // namespace

rocksdb::IOStatus LogKeeper::ReadNote() {
  if (target()->FileExists(note_path(), {}, nullptr).IsNotFound()) {
    recovery_.emplace(std::nullopt);
    return rocksdb::IOStatus::OK();
  }
  std::string note;
  rocksdb::IOStatus status = rocksdb::ReadFileToString(target(), note_path(), &note);
  if (!status.ok()) return status;
  LogPosition synced;
  uint64_t checksum = 0;
  if (!DecodeNumbers(note, {&synced.log, &synced.bytes, &checksum}) ||
      checksum != ChecksumOf(synced)) {
    return rocksdb::IOStatus::Corruption("its file SYNCED is damaged");
  }
  recovery_.emplace(synced);

  // RocksDB deletes a log only when it has a newer one.
  std::vector<std::string> names;
  status = target()->GetChildren(folder_, {}, &names, nullptr);
  const auto is_as_new = [&](const std::string& name) { return LogNumberOf(name) >= synced.log; };
  if (!status.ok() || synced.bytes == 0 || std::any_of(names.begin(), names.end(), is_as_new))
    return status;
  return rocksdb::IOStatus::Corruption(absl::StrCat("log ", synced.log, " is missing"));
}

// The old logs were synced as they were replayed, and the new one is empty.
rocksdb::IOStatus LogKeeper::NoteOpened() {
  const std::string draft = note_path() + ".new";
  std::unique_ptr<rocksdb::FSDirectory> folder;
  rocksdb::IOStatus status = target()->NewDirectory(folder_, {}, &folder, nullptr);
  // So that an older log without a record is always damage. RocksDB may have deleted them already.
  for (const std::string& path : empty_logs_) {
    if (status.ok()) status = target()->DeleteFile(path, {}, nullptr);
    if (status.IsPathNotFound()) status = rocksdb::IOStatus::OK();
  }
  if (status.ok() && !empty_logs_.empty()) status = folder->Fsync({}, nullptr);
  if (status.ok())
    status = rocksdb::WriteStringToFile(target(), EncodeNote(), draft, /*should_sync=*/true);
  if (status.ok()) status = target()->RenameFile(draft, note_path(), {}, nullptr);
  if (status.ok()) status = folder->Fsync({}, nullptr);
  if (status.ok()) status = target()->NewRandomRWFile(note_path(), {}, &note_, nullptr);
  return status;
}

void LogKeeper::NoteSynced() {
  rocksdb::IOStatus status = note_->Write(0, EncodeNote(), {}, nullptr);
  if (status.ok() && ++notes_written_ % kNotesBetweenSyncs == 0) status = note_->Sync({}, nullptr);
  health_->Fail(status);
}

std::string LogKeeper::EncodeNote() {
  const MutexLock lock(mutex_);
  Require(newest_size_ != nullptr, "an open database has a log");
  const LogPosition end = {newest_log_, *newest_size_};
  return EncodeNumbers({end.log, end.bytes, ChecksumOf(end)});
}

rocksdb::IOStatus LogKeeper::NewWritableFile(const std::string& path,
                                             const rocksdb::FileOptions& options,
                                             std::unique_ptr<rocksdb::FSWritableFile>* file,
                                             rocksdb::IODebugContext* debug) {
  rocksdb::IOStatus status = target()->NewWritableFile(path, options, file, debug);
  const std::optional<uint64_t> log = LogNumberOf(path);
  if (!status.ok() || !log) return status;
  std::unique_ptr<rocksdb::FSRandomRWFile> anywhere;
  status = target()->NewRandomRWFile(path, options, &anywhere, debug);
  if (!status.ok()) return status;
  const MutexLock lock(mutex_);
  newest_log_ = *log;
  newest_size_ = std::make_shared<std::atomic<uint64_t>>(0);
  *file = std::make_unique<LogFile>(std::move(*file), std::move(anywhere), newest_size_, *health_);
  return status;
}

rocksdb::IOStatus LogKeeper::NewSequentialFile(const std::string& path,
                                               const rocksdb::FileOptions& options,
                                               std::unique_ptr<rocksdb::FSSequentialFile>* file,
                                               rocksdb::IODebugContext* debug) {
  rocksdb::IOStatus status = target()->NewSequentialFile(path, options, file, debug);
  const std::optional<uint64_t> log = LogNumberOf(path);
  if (!status.ok() || !log) return status;
  uint64_t usable_bytes = 0;
  status = recovery_.value().Judge(*log, **file, usable_bytes);
  if (usable_bytes == 0) empty_logs_.push_back(path);
  if (status.ok() && !read_only_) status = CutAndSync(path, usable_bytes);
  if (status.ok()) status = target()->NewSequentialFile(path, options, file, debug);
  if (status.ok()) *file = std::make_unique<LeadingBytes>(std::move(*file), usable_bytes);
  return status;
}

// RocksDB never syncs the logs of an earlier opening, though later changes build on them.
rocksdb::IOStatus LogKeeper::CutAndSync(const std::string& path, uint64_t bytes) {
  std::unique_ptr<rocksdb::FSWritableFile> log;
  rocksdb::IOStatus status = target()->ReopenWritableFile(path, {}, &log, nullptr);
  if (status.ok()) status = log->Truncate(bytes, {}, nullptr);
  if (status.ok()) status = log->Sync({}, nullptr);
  return status;
}

}  // namespace diskfarm::storage
