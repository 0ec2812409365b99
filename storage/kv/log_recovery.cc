// RocksDB's wiki has the layout under "Write Ahead Log File Format". A log is blocks of 32 KiB, and
// a record is one fragment or several, none of which crosses a block.
#include "storage/kv/log_recovery.h"

#include <string>

#include "absl/strings/str_cat.h"
#include "base/bytes.h"
#include "storage/kv/checksum.h"

namespace diskfarm::storage {
namespace {

constexpr size_t kLogBlockBytes = 32 << 10;
constexpr size_t kFragmentHeaderBytes = 7;  // Checksum (4), length (2), type.
constexpr size_t kBatchHeaderBytes = 12;    // Sequence number (8), count (4).

enum FragmentType : uint8_t { kWhole = 1, kFirst = 2, kMiddle = 3, kLast = 4 };

struct Fragment {
  bool begins_record() const { return type == kWhole || type == kFirst; }
  bool ends_record() const { return type == kWhole || type == kLast; }

  uint8_t type = 0;
  ByteView payload;
};

// The intact fragment with which `rest` of a block begins, if there is one.
std::optional<Fragment> FragmentAt(ByteView rest) {
  if (rest.size() < kFragmentHeaderBytes || rest[6] < kWhole || rest[6] > kLast)
    return std::nullopt;
  const size_t length = LoadLittle(rest, 4, 2);
  if (length > rest.size() - kFragmentHeaderBytes) return std::nullopt;
  if (!IsStoredChecksum(rest.first(4), Crc32c(0, rest.subspan(6, 1 + length)))) return std::nullopt;
  return Fragment{rest[6], rest.subspan(kFragmentHeaderBytes, length)};
}

// What one log holds. It is given the blocks in order.
class LogSurvey {
 public:
  // `expected_sequence` follows the logs before this one, if any had a record.
  explicit LogSurvey(std::optional<uint64_t> expected_sequence)
      : next_sequence(expected_sequence) {}

  void Add(ByteView block) {
    ByteView rest = block;
    while (!has_flaw_ && rest.size() >= kFragmentHeaderBytes) {
      const std::optional<Fragment> fragment = FragmentAt(rest);
      has_flaw_ = !fragment || fragment->begins_record() == in_record_;
      if (has_flaw_) break;
      rest.remove_prefix(kFragmentHeaderBytes + fragment->payload.size());
      Take(*fragment, bytes_seen_ + block.size() - rest.size());
    }
    bytes_seen_ += block.size();
    if (IsAllZero(rest)) return;
    has_flaw_ = has_debris_ = true;
    for (; !has_later_record && !rest.empty(); rest.remove_prefix(1)) {
      const std::optional<Fragment> fragment = FragmentAt(rest);
      has_later_record = fragment && CanComeLater(*fragment);
    }
  }

  // Whether anything but zeros follows the intact records.
  bool is_torn() const { return has_debris_ || in_record_; }

  uint64_t intact_bytes = 0;               // Of the whole records before the first flaw.
  std::optional<uint64_t> first_sequence;  // Of those records.
  std::optional<uint64_t> next_sequence;
  bool has_later_record = false;  // An intact one, after the first flaw.

 private:
  // A torn record's data can look like a log, as when a disk holds a RocksDB itself. A record of
  // this log goes on with its sequence numbers, each of which takes more than a byte.
  bool CanComeLater(const Fragment& fragment) const {
    if (!fragment.begins_record() || fragment.payload.size() < kBatchHeaderBytes) return false;
    const uint64_t sequence = LoadLittle(fragment.payload, 0, 8);
    return !next_sequence ||
           (sequence >= *next_sequence && sequence - *next_sequence < bytes_seen_ - intact_bytes);
  }

  void Take(const Fragment& fragment, uint64_t end) {
    if (fragment.begins_record()) batch_header_.clear();
    Append(batch_header_, fragment.payload.subspan(0, kBatchHeaderBytes - batch_header_.size()));
    in_record_ = !fragment.ends_record();
    if (in_record_) return;
    intact_bytes = end;
    if (batch_header_.size() < kBatchHeaderBytes) return;  // RocksDB will refuse it.
    const uint64_t sequence = LoadLittle(batch_header_, 0, 8);
    if (!first_sequence) first_sequence = sequence;
    next_sequence = sequence + LoadLittle(batch_header_, 8, 4);
  }

  uint64_t bytes_seen_ = 0;
  Bytes batch_header_;
  bool in_record_ = false;
  bool has_flaw_ = false;
  bool has_debris_ = false;
};

rocksdb::IOStatus Survey(rocksdb::FSSequentialFile& file, LogSurvey& survey) {
  std::string buffer(kLogBlockBytes, '\0');
  for (;;) {
    rocksdb::Slice block;
    rocksdb::IOStatus status = file.Read(kLogBlockBytes, {}, &block, buffer.data(), nullptr);
    if (!status.ok() || block.empty()) return status;
    survey.Add(AsBytes({block.data(), block.size()}));
  }
}

}  // namespace

rocksdb::IOStatus LogRecovery::Judge(uint64_t log, rocksdb::FSSequentialFile& file,
                                     uint64_t& usable_bytes) {
  LogSurvey survey(next_sequence_);
  if (rocksdb::IOStatus status = Survey(file, survey); !status.ok()) return status;

  const bool follows_gap =
      survey.first_sequence && next_sequence_ && survey.first_sequence != next_sequence_;
  if (follows_gap && (!synced_ || log <= synced_->log))
    return rocksdb::IOStatus::Corruption(
        absl::StrCat("synced records before log ", log, " are lost"));
  bool is_damaged = false;
  if (!synced_) {
    is_damaged = survey.has_later_record;
  } else if (log < synced_->log) {
    is_damaged = survey.is_torn() || survey.intact_bytes == 0;  // Empty ones are deleted.
  } else if (log == synced_->log) {
    is_damaged = survey.intact_bytes < synced_->bytes;
  }
  if (is_damaged) {
    return rocksdb::IOStatus::Corruption(
        absl::StrCat("log ", log, " has a damaged record at byte ", survey.intact_bytes));
  }

  has_ended_ = has_ended_ || follows_gap;
  usable_bytes = has_ended_ ? 0 : survey.intact_bytes;
  if (survey.first_sequence) {
    next_sequence_ = survey.next_sequence;
  } else if (synced_ && log >= synced_->log) {
    has_ended_ = true;  // Within one opening, RocksDB leaves a log only after writing to it.
  }
  return rocksdb::IOStatus::OK();
}

}  // namespace diskfarm::storage
