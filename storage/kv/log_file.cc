#include "storage/kv/log_file.h"

#include <algorithm>
#include <array>

namespace diskfarm::storage {
namespace {

// Past this, the data takes longer than the journal, and zeros would only double it.
constexpr uint64_t kSmallSyncBytes = 24 << 10;
constexpr uint64_t kSmallSyncsBeforeZeros = 16;
constexpr uint64_t kMostZerosAhead = 1 << 20;
// A longer write would get larger pages from the kernel, which each small record then dirties.
constexpr size_t kZeroStepBytes = 4096;

}  // namespace

rocksdb::IOStatus LogFile::Append(const rocksdb::Slice& data, const rocksdb::IOOptions& options,
                                  rocksdb::IODebugContext* debug) {
  const MutexLock lock(mutex_);
  if (appends_.ok()) appends_ = file_->Write(*size_, data, options, debug);
  if (!appends_.ok()) return appends_;
  const uint64_t start = size_->fetch_add(data.size());
  // Only a hint, but a failure that it meets may be one that the next sync is not told of.
  if (small_syncs_in_a_row_ >= kSmallSyncsBeforeZeros && start == synced_size_)
    health_.Fail(created_->RangeSync(start, data.size(), options, debug));
  return appends_;
}

rocksdb::IOStatus LogFile::Sync(const rocksdb::IOOptions& options, rocksdb::IODebugContext* debug) {
  WriteZerosIfDue();
  health_.Fail(file_->Sync(options, debug));
  return rocksdb::IOStatus::OK();
}

void LogFile::WriteZerosIfDue() {
  const MutexLock lock(mutex_);
  const uint64_t size = *size_;
  const bool is_small = size - std::exchange(synced_size_, size) <= kSmallSyncBytes;
  small_syncs_in_a_row_ = is_small ? small_syncs_in_a_row_ + 1 : 0;
  if (small_syncs_in_a_row_ < kSmallSyncsBeforeZeros || zeros_end_ > size + kSmallSyncBytes) return;

  static constexpr std::array<char, kZeroStepBytes> kZeros = {};
  const uint64_t until = size + std::min(small_syncs_in_a_row_ * kZeroStepBytes, kMostZerosAhead);
  zeros_end_ = std::max(zeros_end_, size);
  while (zeros_end_ < until) {
    const size_t step = kZeroStepBytes - zeros_end_ % kZeroStepBytes;
    // Without room for zeros, there may still be some for records.
    if (!file_->Write(zeros_end_, {kZeros.data(), step}, {}, nullptr).ok()) return;
    zeros_end_ += step;
  }
}

}  // namespace diskfarm::storage
